"""Independent cases spread over the ranks, and work that one rank does for all."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from .ranks import ranks_of, working_on
from .runtime import launched_ranks, mpi, mpi_started

Case = TypeVar("Case")
Result = TypeVar("Result")


def spread(
    function: Callable[[Case], Result], cases: Iterable[Case], *, comm: Any = None
) -> list[Result]:
    """`[function(case) for case in cases]` on every rank, with each case run once.

    Cases are dealt out in turn. With more ranks than cases, the solves of a case share several.
    Results must pickle.
    """
    ranks, listed = ranks_of(comm), list(cases)
    count = max(min(ranks.size, len(listed)), 1)
    with ranks.together():
        ranks.start_petsc()  # on all ranks, so that -log_view covers them all
        ranks.check()
        group = ranks.subgroup(("cases", count), ranks.rank % count)
        assert group is not None
        results: dict[int, Result] = {}
        with working_on(group), group.together():
            for number in range(ranks.rank % count, len(listed), count):
                results[number] = function(listed[number])
        for theirs in ranks.share(results if group.rank == 0 else {}):
            results = theirs | results
    return [results[number] for number in range(len(listed))]


def is_first_rank() -> bool:
    """True on one rank of the job: the one that should print."""
    if mpi_started() and (world := sys.modules["mpi4py.MPI"].COMM_WORLD).size > 1:
        return bool(world.rank == 0)
    return all(os.environ.get(name, "0") == "0" for name in ("OMPI_COMM_WORLD_RANK", "PMI_RANK"))


def once(action: Callable[[], Result], *, comm: Any = None) -> Result:
    """Runs `action` on the first rank alone; every rank gets its result or its exception."""
    if comm is None and not mpi_started() and launched_ranks() == 1:
        return action()
    ranks = ranks_of(comm)
    with ranks.together():
        with working_on(ranks_of(mpi().COMM_SELF)):
            result = action() if ranks.rank == 0 else None
        return ranks.from_first(result)  # type: ignore[return-value]
