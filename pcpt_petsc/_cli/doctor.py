"""`pcpt doctor`: what is installed, and whether it works on several ranks."""

from __future__ import annotations

import argparse
import importlib.metadata
import os
import platform
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from .._errors import PcptError, SolverError
from .._linalg import diagnosis
from .._linalg.memory import address_space_left, memory_limit
from .._linalg.ranks import ranks_of
from .._problem.problem import Problem
from .._solve import solve
from .._version import __version__
from ..models.book._legs import Leg, book
from .output import say

HELP = (
    "Shows what is installed and which engine runs, and checks that a solve on two ranks "
    "gives the values of one. "
    "Under a launcher, it checks the ranks that it was given."
)

_PACKAGES = ("numpy", "scipy", "meshio", "matplotlib", "threadpoolctl", "cloudpickle", "openpyxl")
_PARALLEL = "Parallel solve"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--launched", action="store_true", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> None:
    if args.launched and ranks_of().size == 1:
        raise SolverError("Each rank sees only itself: the launcher belongs to another MPI.")
    probes: dict[str, Callable[[], str]] = {
        "pcpt_petsc": lambda: __version__,
        "Python": lambda: f"{platform.python_version()} ({sys.executable})",
        **{name: partial(_version, name) for name in _PACKAGES},
        "Machine": _machine,
        "C kernels": diagnosis.describe_kernel,
        "Engine": diagnosis.describe_engine,
    }
    if parallel := diagnosis.expects_petsc():
        probes |= {"MPI": diagnosis.describe_mpi, "PETSc": diagnosis.describe_petsc}
    failed = [name for name, probe in probes.items() if not _passes(name, probe)]
    title, trial = (_PARALLEL, _parallel_solve) if parallel else ("Solve", _serial_solve)
    if not {"Engine", "MPI", "PETSc"} & set(failed) and not _passes(title, trial):
        failed.append(title)
    if failed:
        raise SolverError(f"These need attention: {', '.join(failed)}.")


def _passes(name: str, probe: Callable[[], str]) -> bool:
    try:
        finding, passed = probe(), True
    except PcptError as error:
        finding, passed = f"FAILED. {error}", False
    say(f"{name:16}{finding}")
    return passed


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        raise SolverError(f"It is missing: pip install {package}.") from None


def _machine() -> str:
    memory = min(memory_limit(), address_space_left())
    return f"{os.cpu_count()} cores" + (f", {memory / 1e9:.1f} GB" if memory < np.inf else "")


def _call() -> Problem:
    return book(legs=[Leg(type="call", strike=100, expiry=1)], rate=0.05, sigma=(0.3, 0.5))


def _serial_solve() -> str:
    direct, krylov = (
        solve(_call(), cells=64, steps=8, solver=solver).value(100) for solver in ("lu", "krylov")
    )
    if not abs(direct - krylov) <= 1e-9:
        raise SolverError(f"LU and Krylov differ by {abs(direct - krylov):.1e}.")
    return "LU and Krylov agree"


def _parallel_solve() -> str:
    count = ranks_of().size
    if count == 1:
        return _launched_solve()
    spots = np.linspace(50, 200, 7)
    serial, *parallel = (
        solve(_call(), cells=64, steps=8, layout=layout).value(spots)
        for layout in ("serial", "rows", "controls")
    )
    difference = np.abs(parallel - serial).max()
    if not difference <= 1e-9:
        raise SolverError(f"{count} ranks differ from one by {difference:.1e}.")
    return f"{count} ranks agree with one, divided over rows and over controls"


def _launched_solve() -> str:
    printed = diagnosis.run_on_two_ranks("-m", "pcpt_petsc", "doctor", "--launched")
    return f"{printed.rpartition(_PARALLEL)[2].strip()} ({diagnosis.launcher()})"
