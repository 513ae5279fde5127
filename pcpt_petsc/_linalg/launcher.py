"""What a launcher's environment variables say, before MPI has started."""

from __future__ import annotations

import ctypes
import itertools
import os
import sys

# An MPI's own come first: its mpirun may have been started inside a Slurm job.
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_FIRST_SPECIAL_STEP = 0xFFFFFFF0  # Slurm's batch and interactive steps are numbered from here
_LEFT_BY_MPI = ("OMPI_", "ORTE_", "OPAL_", "PRTE_", "PMIX_", "PMI_")


def launched_rank() -> int:
    return _first_number(*_RANKS) or 0


def launched_ranks() -> int:
    """How many ranks the launcher is known to have started."""
    return max(_stated_size() or 1, launched_rank() + 1)


def is_launched() -> bool:
    """Whether there may be other ranks. PMIx alone gives the rank, and not the size."""
    return launched_ranks() > 1 or (_stated_size() is None and "PMIX_RANK" in os.environ)


def _stated_size() -> int | None:
    return _first_number(*_SIZES) or _srun_size()


def _srun_size() -> int | None:
    """A batch script and an interactive shell have SLURM_NTASKS too, but are one process."""
    step = _first_number("SLURM_STEP_ID", "SLURM_STEPID")
    if "SLURM_PTY_PORT" in os.environ or (step or 0) >= _FIRST_SPECIAL_STEP:
        return 1
    in_step = step is not None or "PMIX_RANK" in os.environ
    return _first_number("SLURM_STEP_NUM_TASKS", *["SLURM_NTASKS"] * in_step)


def _first_number(*names: str) -> int | None:
    texts = (os.environ.get(name, "") for name in names)
    return next((int(text) for text in texts if text.isdecimal()), None)


def forget_lone_start() -> None:
    """MPI, started with no launcher, sets variables behind Python's back. Children inherit them,
    and a child mpirun then takes itself for a part of this job."""
    for name in _variables_in_c():
        if name.startswith(_LEFT_BY_MPI):
            if name in os.environ:
                os.putenv(name, os.environ[name])
            else:
                os.unsetenv(name)


def _variables_in_c() -> list[str]:
    if sys.platform == "win32":
        return []
    try:
        entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    except (OSError, ValueError):
        return []
    listed = itertools.takewhile(bool, (entries[k] for k in itertools.count()))
    return [os.fsdecode(entry).partition("=")[0] for entry in listed]
