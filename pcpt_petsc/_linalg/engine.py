"""Which engine runs a solve: PETSc wherever it imports, and otherwise SciPy, on one rank."""

from __future__ import annotations

import contextlib
import functools
import os
import threading
from collections.abc import Iterator

import numpy as np
import scipy

from .._errors import SolverError, warn
from .launcher import is_launched
from .runtime import HOW_TO_INSTALL, STARTING, missing_packages, mpi, mpi_started, petsc

_solving = threading.RLock()


def asked_engine() -> str:
    asked = os.environ.get("PCPT_ENGINE", "").strip().lower()
    if asked not in ("", "petsc", "scipy"):
        raise SolverError(f"PCPT_ENGINE must be petsc or scipy, or unset, not {asked!r}.")
    return asked


def has_other_ranks() -> bool:
    return is_launched() or (mpi_started() and mpi().COMM_WORLD.size > 1)


def uses_petsc() -> bool:
    """Where only PETSc will do this is true, and its start says what is wrong with it."""
    if (asked := asked_engine()) == "scipy" and has_other_ranks():
        raise SolverError(
            "PCPT_ENGINE=scipy runs on one rank. Unset it, or run without the launcher."
        )
    if asked:
        return asked == "petsc"
    if _petsc_works.cache_info().currsize and _petsc_works():  # this is asked very often
        return True
    with STARTING:
        return has_other_ranks() or _petsc_works()


@functools.cache
def _petsc_works() -> bool:
    if missing_packages():
        return False
    try:
        if mpi().COMM_WORLD.size == 1:  # on more, the ranks of a solve start it together
            petsc()
    except SolverError as error:
        warn(f"{error} Meanwhile SciPy does the work; PCPT_ENGINE=scipy chooses it in silence.")
        return False
    return True


def refuse_options(source: str) -> None:
    """Raises why options from `source` cannot be obeyed on SciPy."""
    if asked_engine():
        why = "PCPT_ENGINE=scipy is set. Unset it."
    elif missing := missing_packages():
        why = f"{' and '.join(missing)} cannot be found. {HOW_TO_INSTALL}"
    else:
        why = "it does not start. `pcpt doctor` says why, and gives the cure."
    raise SolverError(
        f"The options in {source} need PETSc, but {why} Without them, SciPy does the work."
    )


def library_versions() -> dict[str, str]:
    """PETSc is listed only if it is the engine."""
    versions = {"numpy": np.__version__, "scipy": scipy.__version__}
    if uses_petsc():
        return {"petsc": ".".join(map(str, petsc().Sys.getVersion())), **versions}
    return versions


@contextlib.contextmanager
def one_at_a_time() -> Iterator[None]:
    """PETSc is not thread-safe, and its options are the process's, so threads take turns."""
    with _solving:
        yield


def _forget_other_threads() -> None:
    """A forked child has none of them, and would wait for ever for one that was solving."""
    global _solving
    _solving = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
