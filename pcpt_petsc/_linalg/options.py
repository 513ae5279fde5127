"""PETSc options for the solvers, whose prefix is pcpt_."""

from __future__ import annotations

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from .._errors import warn
from .engine import asked_engine, refuse_options, uses_petsc
from .ranks import Ranks
from .runtime import is_petsc_option, petsc

PREFIX = "pcpt_"
_SOLVER_FAMILIES = ("ksp_", "pc_", "sub_", "mat_", "mg_", "redundant_")
_READ_AT_EXIT = ("log_", "options_", "memory_", "malloc_", "objects_")


def solvers_have_options() -> bool:
    return uses_petsc() and any(name.startswith(PREFIX) for name in petsc().Options().getAll())


def options_in_force(given: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """The solvers' options, with no prefix: those that PETSc has from the environment, its files
    and the command line, and over them those given."""
    if not uses_petsc():
        _refuse_any(given)
        return None
    known = petsc().Options().getAll()
    found = {name: value for name, value in known.items() if name.startswith(_SOLVER_FAMILIES)}
    found |= {name: value for name, value in known.items() if name.startswith(PREFIX)}
    pairs = (*found.items(), *(given or {}).items())
    return {name.lstrip("-").removeprefix(PREFIX): value for name, value in pairs} or None


def _refuse_any(given: Mapping[str, Any] | None) -> None:
    if given:
        refuse_options("petsc_options=")
    if any(name.startswith((PREFIX, *_SOLVER_FAMILIES, *_READ_AT_EXIT)) for name in _typed()):
        refuse_options("the command line")
    if os.environ.get("PETSC_OPTIONS", "").strip() and not asked_engine():
        refuse_options("PETSC_OPTIONS")


def _typed() -> list[str]:
    return [word[1:] for word in sys.argv[1:] if is_petsc_option(word)]


def options_that_steer(given: Mapping[str, Any] | None) -> dict[str, str]:
    """The solvers' options from any source, without those that only print."""
    found = options_in_force(given) or {}
    return {
        name: str(value)
        for key, value in found.items()
        if (name := key.lstrip("-").removeprefix(PREFIX)).startswith(_SOLVER_FAMILIES)
        and not any(word in name for word in ("monitor", "view", "converged_reason"))
    }


@contextlib.contextmanager
def solver_options(in_force: Mapping[str, Any] | None, ranks: Ranks) -> Iterator[None]:
    """Hands the options to our prefix for one solve, and warns of any that no rank read."""
    if not uses_petsc():
        yield
        _warn_of_unread(set(_typed()), "SciPy")
        return
    options = petsc().Options()
    before = options.getAll()
    ours = {PREFIX + name: value for name, value in (in_force or {}).items()}
    for name, value in ours.items():
        options[name] = value
    try:
        yield
        others = [n for n in _typed() if not n.startswith(_SOLVER_FAMILIES + _READ_AT_EXIT)]
        unread = {name for name in (*ours, *others) if not _was_read(name)}
    finally:
        for name in ours:
            del options[name]
            if name in before:
                options[name] = before[name]
    unread = set.intersection(*ranks.share(unread))
    if ranks.rank == 0:
        _warn_of_unread(unread, "PETSc")


def _warn_of_unread(names: set[str], engine: str) -> None:
    if names:
        listed = ", ".join(sorted("-" + name.removeprefix(PREFIX) for name in names))
        warn(
            f"{engine} did not use the options {listed}. Check their spelling, and that they "
            "apply to the solver in use."
        )


def _was_read(name: str) -> bool:
    options = petsc().Options()
    if hasattr(options, "used"):
        return bool(options.used(name))
    used = ctypes.c_int()  # older petsc4py does not wrap this call
    ctypes.CDLL(petsc().__file__).PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
    return bool(used.value)
