"""What is told of the mass as it goes. Masses have a row for each start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .._arrays import Floats
from .._stencils.rows import Flux
from .tape import Entry, Running, Switching


class Run(NamedTuple):
    """Mass in a step, under the control of this `number`, or if None under the step's choices. The
    rows act on the `values`, and the leaps land on `landed_on`."""

    step: Running
    number: int | None
    occupancy: Floats
    values: Floats
    landed_on: Floats


class Ledger:
    """An `occupancy` is mass times the time that it stays."""

    # Flows and runs cost work to find, so a ledger is told only of those that it asks for.
    counts_flows = counts_runs = False

    def flow(self, fluxes: Sequence[Flux], occupancy: Floats) -> None:
        """The mass meets these fluxes."""

    def run(self, run: Run) -> None:
        """Its arrays may be kept."""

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
