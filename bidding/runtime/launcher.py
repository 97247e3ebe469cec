"""Reads from the environment whether `mpiexec` or `srun` started this process, without loading MPI."""

import os
from pathlib import Path
from typing import Literal, NamedTuple

ALONE = "VPP_ALONE"


class Launcher(NamedTuple):
    """What started this process, and as which of how many."""

    name: Literal["none", "open mpi", "hydra", "srun", "other"] = "none"
    rank: int = 0
    size: int = 1
    exact: bool = True
    """If not, `size` is a lower limit, and only MPI knows more."""


def find() -> Launcher:
    """Give the innermost launcher. One that runs within a Slurm job passes on the variables of Slurm's too."""
    if os.environ.get(ALONE, "").lower() not in ("", "0", "false", "no"):
        return Launcher()
    if place := _numbers("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"):
        return Launcher("open mpi", place[0], place[1])
    if place := _numbers("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"):
        return Launcher("other", place[0], place[1])
    # Not SLURM_NTASKS, which a batch script also has where it runs a command once, without srun.
    step, on_this_node = _numbers("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"), _numbers("MPI_LOCALNRANKS")
    if "PMI_PORT" in os.environ and (place := _numbers("PMI_ID")):
        return Launcher("hydra", place[0], max([place[0] + 1, *on_this_node]), exact=False)
    if (place := _numbers("PMI_RANK", "PMI_SIZE")) and (on_this_node or place != step):
        return Launcher("hydra" if on_this_node else "other", place[0], place[1])
    if (place := _numbers("PMIX_RANK")) and not (step and has_slurms_pmix()):
        return Launcher("other", place[0], place[0] + 1, exact=False)
    if step and not _is_typed_at_a_prompt():
        return Launcher("srun", step[0], step[1])
    return Launcher()


def has_slurms_pmix() -> bool:
    """Say whether the PMIx variables in the environment are those of `srun`."""
    return os.environ.get("PMIX_NAMESPACE", "").startswith("slurm.")


def working_folder() -> str:
    """Give the folder that this process was meant to start in. On a node that lacks it, `srun` takes another."""
    meant = Path(os.environ.get("PWD", ""))
    return str(meant if "SLURM_STEP_ID" in os.environ and not os.path.lexists(meant) else Path.cwd())


def _numbers(*names: str) -> list[int]:
    values = [os.environ.get(name, "") for name in names]
    return list(map(int, values)) if all(value.isdecimal() for value in values) else []


def _is_typed_at_a_prompt() -> bool:
    """Say whether this is a command in the shell of `srun --pty`, which only the first task gets.

    Such a command has the terminal, but a process group other than that of the task, which leads the session.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY))
    except OSError:
        return False
    return os.getpgrp() != os.getsid(0)
