"""Independent cases spread over the ranks, and work that one rank does for all."""

from __future__ import annotations

import dataclasses
import hashlib
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._errors import ProblemError
from .launcher import is_launched, launched_rank
from .ranks import Ranks, ranks_of, working_on
from .runtime import mpi, mpi_started

Case = TypeVar("Case")
Result = TypeVar("Result")


def spread(
    function: Callable[[Case], Result], cases: Iterable[Case], *, comm: Any = None
) -> list[Result]:
    """`[function(case) for case in cases]` on every rank, with each case run once.

    Cases are dealt out in turn. With more ranks than cases, the solves of a case share several.
    Results must pickle.
    """
    listed, ranks = list(cases), ranks_of(comm)
    if ranks.size > 1:
        with ranks.together():
            digest = hashlib.sha256(_outline(listed).encode()).digest()
            ranks.check()
            if len(set(ranks.share(digest))) > 1:
                raise ProblemError(
                    "The ranks give spread() different cases, or in different orders. Sort them, "
                    "and seed any random numbers or draw them inside once()."
                )
    return spread_on(ranks, function, listed, [1.0] * len(listed))


def _outline(case: Any, depth: int = 6) -> str:
    """Its numbers and words. Other objects print their addresses, so only their kind counts."""
    if isinstance(case, float | np.floating):
        return f"{case:.9g}"
    if isinstance(case, int | str | bytes | np.generic | None):
        return str(case)
    if isinstance(case, np.ndarray):
        case = case.flat[:: case.size // 1000 + 1].tolist()
    elif isinstance(case, dict):
        case = sorted(case.items(), key=lambda item: _outline(item[0]))
    elif dataclasses.is_dataclass(case):
        case = [getattr(case, field.name, None) for field in dataclasses.fields(case)]
    if depth and isinstance(case, list | tuple):
        return str([_outline(part, depth - 1) for part in case])
    return type(case).__name__


def spread_on(
    ranks: Ranks, function: Callable[[Case], Result], cases: Sequence[Case], work: Sequence[float]
) -> list[Result]:
    """Each case, the largest first, goes to the group of ranks that has the least work so far."""
    count = max(min(ranks.size, len(cases)), 1)
    loads, mine = [0.0] * count, []
    for number in sorted(range(len(cases)), key=lambda k: -work[k]):
        idlest = loads.index(min(loads))
        loads[idlest] += work[number]
        mine += [number] * (idlest == ranks.rank % count)
    with ranks.together():
        ranks.start_petsc()  # on all ranks, so that -log_view covers them all
        ranks.check()
        group = ranks.subgroup(("cases", count), ranks.rank % count)
        assert group is not None
        with working_on(group), group.together():
            results = {number: function(cases[number]) for number in mine}
        for theirs in ranks.share(results if group.rank == 0 else {}):
            results = theirs | results
    return [results[number] for number in range(len(cases))]


def is_first_rank() -> bool:
    """True on one rank of the job: the one that should print."""
    if mpi_started() and (world := sys.modules["mpi4py.MPI"].COMM_WORLD).size > 1:
        return bool(world.rank == 0)
    return launched_rank() == 0


def once(action: Callable[[], Result], *, comm: Any = None) -> Result:
    """Runs `action` on the first rank alone; every rank gets its result or its exception."""
    if comm is None and not mpi_started() and not is_launched():
        return action()
    ranks = ranks_of(comm)
    with ranks.together():
        with working_on(ranks if ranks.size == 1 else ranks_of(mpi().COMM_SELF)):
            result = action() if ranks.rank == 0 else None
        return ranks.from_first(result)  # type: ignore[return-value]
