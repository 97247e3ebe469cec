#!/bin/sh
# Starts a Slurm of two nodes on this machine, runs a command on its login node, and stops it again:
#
#     sudo tools/with_slurm.sh srun --nodes=2 hostname
#
# Without a command it opens a shell. It needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
# srun speaks PMIx by default, for which it needs libpmix-dev.
#
# The three hosts are network namespaces that are joined to each other and to nothing else. Their configuration, key
# and state are in a scratch folder. All processes are in one PID namespace, so they end with the command.
set -eu
PATH=$PATH:/usr/sbin:/sbin
NET=192.0.2 # Reserved for documentation, and so nobody's address.

wait_for() {
    for _ in $(seq 300); do
        if "$@" >/dev/null 2>&1; then return; fi
        sleep 0.1
    done
    tail -n 20 "$scratch"/*.log >&2
    echo "Slurm did not start: $* failed." >&2
    exit 1
}

nodes_are_idle() {
    [ "$(sinfo --noheader --format='%D %t')" = "2 idle" ]
}

configure() {
    printf '127.0.0.1 localhost\n%s.10 login\n%s.1 node1\n%s.2 node2\n' $NET $NET $NET >"$scratch/hosts"
    echo 'hosts: files' >"$scratch/nsswitch.conf"
    mount --bind "$scratch/hosts" /etc/hosts
    mount --bind "$scratch/nsswitch.conf" /etc/nsswitch.conf
    # Nothing uses cgroups, but slurmd loads a plugin for them, and that for version 2 would call on systemd.
    echo 'CgroupPlugin=cgroup/v1' >"$scratch/cgroup.conf"
    cat >"$SLURM_CONF" <<END
ClusterName=vpp-test
SlurmctldHost=login
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/%n.pid
SlurmdSpoolDir=$scratch/%n
TmpFS=$scratch/%n
MailProg=/bin/true
MpiDefault=pmix
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1024
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=node[1-2] CPUs=8 RealMemory=65536
PartitionName=all Nodes=ALL Default=YES
END
}

start_login_node() {
    hostname login
    ip link set lo up
    ip link add switch up type bridge
    ip address add $NET.10/24 dev switch
    (umask 077 && head -c 128 /dev/urandom >"$scratch/munge.key")
    munged --foreground --force --key-file="$scratch/munge.key" --socket="$scratch/munge.socket" \
        --pid-file="$scratch/munge.pid" --seed-file="$scratch/munge.seed" >"$scratch/munged.log" 2>&1 &
    wait_for munge --no-input --socket="$scratch/munge.socket"
    slurmctld -D >"$scratch/slurmctld.log" 2>&1 &
}

start_compute_node() {
    hostname "node$1"
    mount -t tmpfs shm /dev/shm
    ip link set lo up
    # Process 1 is the login node's.
    ip link add eth0 up type veth peer name "node$1" netns 1
    nsenter --target 1 --net ip link set "node$1" master switch up
    ip address add "$NET.$1/24" dev eth0
    exec slurmd -D
}

# The script calls itself in each new set of namespaces.
case ${WITH_SLURM_HOST:-} in
"")
    [ "$(id -u)" = 0 ] || { echo "$0 needs root, to make namespaces." >&2 && exit 1; }
    for program in slurmctld slurmd sbatch munged ip unshare; do
        command -v $program >/dev/null || { echo "$0 needs $program, which is not installed." >&2 && exit 1; }
    done
    [ $# -gt 0 ] || set -- "${SHELL:-sh}"
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    trap 'exit 130' INT TERM HUP
    WITH_SLURM_HOST=login SLURM_CONF=$scratch/slurm.conf setpriv --pdeathsig KILL \
        unshare --net --uts --ipc --pid --mount-proc --kill-child "$0" "$@"
    ;;
login)
    scratch=$(dirname "$SLURM_CONF")
    mount -t tmpfs shm /dev/shm
    configure
    start_login_node
    for node in 1 2; do
        WITH_SLURM_HOST=$node unshare --net --uts --ipc --mount "$0" >"$scratch/node$node.log" 2>&1 &
    done
    wait_for nodes_are_idle
    unset WITH_SLURM_HOST
    "$@"
    ;;
*) start_compute_node "$WITH_SLURM_HOST" ;;
esac
