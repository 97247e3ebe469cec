#!/bin/bash
#SBATCH --job-name=vpp-cases
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:20:00

export VPP_ALONE=1
srun --ntasks=$# --kill-on-bad-exit=0 --wait=0 bash -c '
    shift "$SLURM_PROCID"
    vpp bid "$1" --jobs 1 --time-limit 1080 --out "out/${1%.toml}"
' bash "$@"
