"""What is told of the mass as it goes. Masses have a row for each start."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .._arrays import Floats
from .._stencils.rows import Flux
from .tape import Entry, Running, Switching

# Gives the values that a step's rows act on, and those that its leaps land on.
Seen = Callable[[], tuple[Floats, Floats]]


class Ledger:
    """An `occupancy` is mass times the time that it stays."""

    def flow(self, fluxes: Sequence[Flux], occupancy: Floats) -> None:
        """The mass meets these fluxes."""

    def run(self, step: Running, number: int, occupancy: Floats, seen: Seen) -> None:
        """Under the control of this number."""

    def end(self, step: Running, masses: Floats) -> None:
        """On the unknowns whose value is given."""

    def stop(self, entry: Entry, masses: Floats) -> None:
        """The masses are 0 where nothing stops."""

    def move(self, entry: Entry, masses: Floats) -> None:
        """From the rows that move."""

    def date(self, entry: Entry, masses: Floats) -> None:
        """A CashFlow is paid, or a Jump is about to be made."""

    def switch(self, entry: Switching, old: int, new: int, totals: Floats) -> None:
        """Between regimes."""
