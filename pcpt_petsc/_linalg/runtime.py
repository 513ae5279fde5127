"""Starts MPI and PETSc on first use, and explains an installation that cannot work."""

from __future__ import annotations

import functools
import glob
import importlib.util
import re
import sys
import threading
from typing import Any

import numpy as np

from .._errors import SolverError
from .launcher import forget_lone_start, is_launched, launched_ranks

_DEBIAN_PETSC = "/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages"
HOW_TO_INSTALL = (
    "Install petsc4py and mpi4py for this Python: by `conda install -c conda-forge petsc4py "
    "mpi4py`, from your cluster's modules, or by `pip install 'pcpt_petsc[petsc]'`, which "
    "compiles PETSc with the mpicc on PATH."
)
STARTING = threading.RLock()  # no thread may see a library that is half started
_started: list[Any] = []


def missing_packages() -> list[str]:
    """Those of mpi4py and petsc4py that are not installed. Nothing is started."""
    if not _is_installed("mpi4py"):
        return ["mpi4py"] + ["petsc4py"] * (not _is_installed("petsc4py"))
    if not _is_installed("petsc4py"):
        sys.path += sorted(glob.glob(_DEBIAN_PETSC))[-1:]  # Debian keeps it off the path
    return [] if _is_installed("petsc4py") else ["petsc4py"]


def _is_installed(name: str) -> bool:
    return bool(sys.modules.get(name) or importlib.util.find_spec(name))


def mpi_started() -> bool:
    with STARTING:
        return "mpi4py.MPI" in sys.modules


def petsc_started() -> bool:
    return "petsc4py.PETSc" in sys.modules


@functools.cache
def mpi() -> Any:
    with STARTING:
        return _start_mpi()


def _start_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, OSError, RuntimeError, ValueError) as error:
        raise SolverError(f"mpi4py does not import ({error}). {HOW_TO_INSTALL}") from error
    if MPI.COMM_WORLD.size == 1 < launched_ranks():
        library = MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0]
        raise SolverError(
            f"The launcher started {launched_ranks()} ranks, but each sees only itself: it "
            f"belongs to another MPI than the one mpi4py uses ({' '.join(library.split())}). "
            "Use the mpirun that came with that library, or give srun its --mpi= option."
        )
    if MPI.COMM_WORLD.size > 1:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)  # BLAS threads would fight the ranks for cores
    elif not is_launched():
        forget_lone_start()
    return MPI


def petsc(comm: Any = None) -> Any:
    """PETSc's start is collective, so the first call says which ranks are taking part."""
    with STARTING:
        if not _started:
            _started.append(_start_petsc(mpi().COMM_WORLD if comm is None else comm))
    return _started[0]


def _start_petsc(comm: Any) -> Any:
    missing_packages()  # finds Debian's
    try:
        import petsc4py

        if not petsc_started():
            # Unused options are reported after each solve, and not on stdout at exit.
            ours = ["pcpt", "-no_signal_handler", "-options_left", "0"]
            part = None if comm.size == mpi().COMM_WORLD.size else comm.Dup()
            petsc4py.init([*ours, *split_arguments(sys.argv[1:])[1]], comm=part)
        from petsc4py import PETSc
    except (ImportError, OSError, RuntimeError, ValueError) as error:
        raise SolverError(f"petsc4py does not import ({error}). {HOW_TO_INSTALL}") from error
    check_build(np.dtype(PETSc.ScalarType), PETSc.COMM_WORLD.size, comm.size)
    return PETSc


def check_build(scalar: np.dtype[Any], petsc_ranks: int, mpi_ranks: int) -> None:
    if scalar != np.float64:
        raise SolverError(
            f"This PETSc was built for {scalar} scalars, and real double precision is needed. "
            "Point PETSC_DIR at a real build (on Debian, python3-petsc4py-real)."
        )
    if petsc_ranks == 1 < mpi_ranks:
        raise SolverError(
            f"MPI has {mpi_ranks} ranks but PETSc sees one: it was built without MPI, or with "
            "another. Rebuild it with this MPI's mpicc on PATH, or run on one rank."
        )


def is_petsc_option(word: str) -> bool:
    """PETSc's options have one dash and a long name, as in -ksp_type."""
    return bool(re.fullmatch(r"-[a-z]\w*_\w+|-info", word))


def split_arguments(words: list[str]) -> tuple[list[str], list[str]]:
    """The words that are the program's own, and those that are PETSc's options and values."""
    own: list[str] = []
    theirs: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        is_value = is_petsc_option(before) and not re.match(r"--|-[a-zA-Z]", word)
        (theirs if is_petsc_option(word) or is_value else own).append(word)
    return own, theirs
