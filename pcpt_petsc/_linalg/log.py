"""Named stages and events for -log_view."""

from __future__ import annotations

import functools
from typing import Any

from .engine import uses_petsc
from .runtime import petsc


class _Unlogged:
    """A stage or an event where there is no log."""

    def _ignore(self) -> None:
        pass

    push = pop = begin = end = _ignore


def log_stage(name: str) -> Any:
    return _logged("Stage", f"pcpt {name}") if uses_petsc() else _Unlogged()


def log_event(name: str) -> Any:
    return _logged("Event", name) if uses_petsc() else _Unlogged()


@functools.cache
def _logged(kind: str, name: str) -> Any:
    return getattr(petsc().Log, kind)(name)
