"""The ranks of one solve: groups share out the controls, and a group's ranks share out the rows."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

from .._arrays import Floats, Ints
from .._errors import SolverError
from .._mesh.grid import Grid
from .._mesh.turned import TurnedGrid
from .._stencils.stencil import AnyMesh
from .blocks import Blocks
from .engine import one_at_a_time, uses_petsc
from .ranks import Ranks
from .runtime import mpi, petsc

T = TypeVar("T")


class Destroyable(Protocol):
    def destroy(self) -> Any: ...


D = TypeVar("D", bound=Destroyable)


def share_of(count: int, part: int, parts: int) -> slice:
    return slice(count * part // parts, count * (part + 1) // parts)


class Team:
    def __init__(self, everyone: Ranks, groups: int) -> None:
        group, place = divmod(everyone.rank, everyone.size // groups)
        rows = everyone.subgroup(("rows", groups), group) if groups > 1 else everyone
        across = everyone.subgroup(("across", groups), place)
        assert rows is not None and across is not None
        self.everyone, self.rows, self.across = everyone, rows, across
        self._owned: list[Destroyable] = []
        self.blocks: Blocks | None = None

    def own(self, thing: D) -> D:
        """PETSc objects are destroyed in step on all ranks, never by the garbage collector."""
        self._owned.append(thing)
        return thing

    def close(self) -> None:
        while self._owned:
            self._owned.pop().destroy()

    def rows_of(self, mesh: AnyMesh) -> slice:
        """A contiguous range of nodes, maybe empty: whole planes of a grid, a patch of a mesh."""
        grid = mesh.lattice if isinstance(mesh, TurnedGrid) else mesh
        plane = grid.strides[0] if isinstance(grid, Grid) else 1
        planes = share_of(mesh.size // plane, self.rows.rank, self.rows.size)
        return slice(planes.start * plane, planes.stop * plane)

    def cut_into_blocks(self, grid: Grid, counts: tuple[int, ...]) -> None:
        """From now on, a rank's rows of this grid are those of `blocks`."""
        self.blocks = Blocks(grid, counts, self.rows)

    def my_controls(self, count: int) -> range:
        return range(count)[share_of(count, self.across.rank, self.across.size)]

    def check(self, first: Any = 0, second: Any = 0) -> tuple[int, int]:
        if self.rows is not self.everyone:
            self.rows.check()
        return self.everyone.check(first, second)

    def combine(self, values: Floats, operation: str) -> None:
        """Reduces `values` over the groups, in place, by "MAX", "MIN" or "SUM"."""
        if self.across.size > 1:
            self.check()
            self.across.comm.Allreduce(mpi().IN_PLACE, values, getattr(mpi(), operation))

    def best(self, values: Floats, choices: Ints) -> tuple[Floats, Ints]:
        """The largest value over the groups, and the first choice that gives it."""
        if self.across.size == 1:
            return values, choices
        largest = values.copy()
        self.combine(largest, "MAX")
        choices = np.where(values == largest, choices, np.iinfo(np.int32).max).astype(np.int64)
        self.combine(choices, "MIN")
        return largest, choices

    def from_all_groups(self, mine: list[T]) -> list[T]:
        if self.across.size == 1:
            return mine
        self.check()
        return [item for items in self.across.share(mine) for item in items]

    def whole(self, local: Floats) -> Floats:
        """A new array of all the rows."""
        joined = self.rows.concatenate(local)
        return self.blocks.in_order(joined) if self.blocks else joined

    def largest(self, value: Any) -> float:
        """The largest of a number over the rows' ranks."""
        if self.rows.size == 1:
            return value
        self.rows.check()
        return float(self.rows.comm.allreduce(value, mpi().MAX))


def run_on_team(ranks: Ranks, groups: int, row_ranks: int, work: Callable[[Team], T]) -> T:
    """Runs `work` on groups × row_ranks of the ranks. The rest sleep, and are sent its result."""
    size = groups * row_ranks
    ranks.check()
    active = (
        ranks.subgroup(("first", size), 0 if ranks.rank < size else None)
        if size < ranks.size
        else ranks
    )
    result = None
    if active is not None:
        team = Team(active, groups)
        petsc_errors = petsc().Error if uses_petsc() else ()
        with one_at_a_time(), contextlib.closing(team), active.together(), team.rows.together():
            try:
                result = work(team)
            except petsc_errors as error:
                raise SolverError(_petsc_message(error)) from error
            except MemoryError as error:
                raise SolverError(
                    "The memory ran out. Use fewer cells, controls or kept times, or allow more."
                ) from error
    if size < ranks.size:
        result = ranks.from_first(result)
    return result  # type: ignore[return-value]


def _petsc_message(error: Exception) -> str:
    lines = [line.split("] ", 1)[-1].strip() for line in str(error).splitlines()]
    said = " ".join(line for line in lines[1:] if "() at " not in line) or lines[0]
    return f"PETSc failed: {said}. Check the PETSc options, and that the problem fits in memory."
