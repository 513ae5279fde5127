"""PETSc options for the solvers, whose prefix is pcpt_, and named stages for -log_view."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from .._errors import warn
from .ranks import Ranks
from .runtime import is_petsc_option, petsc

PREFIX = "pcpt_"
_SOLVER_FAMILIES = ("ksp_", "pc_", "sub_", "mat_", "mg_", "redundant_")
_READ_AT_EXIT = ("log_", "options_", "memory_", "malloc_", "objects_")


def solvers_have_options() -> bool:
    return any(name.startswith(PREFIX) for name in petsc().Options().getAll())


def options_that_steer(given: Mapping[str, Any] | None) -> dict[str, str]:
    """The solvers' options from any source, without those that only print."""
    found = {**petsc().Options().getAll(), **(given or {})}
    return {
        name: str(value)
        for key, value in found.items()
        if (name := key.lstrip("-").removeprefix(PREFIX)).startswith(_SOLVER_FAMILIES)
        and not any(word in name for word in ("monitor", "view", "converged_reason"))
    }


@contextlib.contextmanager
def solver_options(given: Mapping[str, Any] | None, ranks: Ranks) -> Iterator[None]:
    """Hands the command line's solver options, then those given, to our prefix for one solve,
    and warns of any that no rank read."""
    options = petsc().Options()
    before = options.getAll()
    ours = {PREFIX + name: v for name, v in before.items() if name.startswith(_SOLVER_FAMILIES)}
    ours |= {name: value for name, value in before.items() if name.startswith(PREFIX)}
    for name, value in (given or {}).items():
        ours[PREFIX + name.lstrip("-").removeprefix(PREFIX)] = value
    for name, value in ours.items():
        options[name] = value
    try:
        yield
        typed = [word[1:] for word in sys.argv[1:] if is_petsc_option(word)]
        others = [name for name in typed if not name.startswith(_SOLVER_FAMILIES + _READ_AT_EXIT)]
        unread = {name for name in (*ours, *others) if not _was_read(name)}
    finally:
        for name in ours:
            del options[name]
            if name in before:
                options[name] = before[name]
    unread = set.intersection(*ranks.share(unread))
    if unread and ranks.rank == 0:
        listed = ", ".join(sorted("-" + name.removeprefix(PREFIX) for name in unread))
        warn(
            f"PETSc did not use the options {listed}. Check their spelling, and that they apply "
            "to the solver in use."
        )


def _was_read(name: str) -> bool:
    options = petsc().Options()
    if hasattr(options, "used"):
        return bool(options.used(name))
    used = ctypes.c_int()  # older petsc4py does not wrap this call
    ctypes.CDLL(petsc().__file__).PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
    return bool(used.value)


@functools.cache
def log_stage(name: str) -> Any:
    return petsc().Log.Stage(f"pcpt {name}")


@functools.cache
def log_event(name: str) -> Any:
    return petsc().Log.Event(name)
