"""One row of a book as a leg. What has two readings is refused, with its row and column."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn, TypeVar

import pcpt_petsc as pcpt

from . import _words as words
from ._columns import DESCRIPTION, HARMLESS, UNKNOWN, Column
from ._conventions import Conventions
from ._legs import Leg
from ._rows import Row
from ._symbols import Contract, contract_of, is_ticker
from ._values import date_readings, number_readings
from ._words import is_blank, plain, side_of, type_of

T = TypeVar("T")


class Record:
    """`columns` are listed by role."""

    def __init__(self, row: Row, columns: Mapping[str, list[Column]]) -> None:
        (self.row, self._cells), self._columns = row, columns
        self._filled = {
            role: [(c, cell) for c in listed if not is_blank(cell := self._cells[c.place])]
            for role, listed in columns.items()
        }
        self.contracts = [
            (column, contract)
            for column, cell in self.filled("symbol", DESCRIPTION)
            if (contract := contract_of(cell))
        ]

    def filled(self, role: str, *more: str) -> Sequence[tuple[Column, str]]:
        """The cells with these roles that hold anything."""
        found = self._filled.get(role, ())
        return [*found, *self.filled(*more)] if more else found

    @property
    def underlying(self) -> str | None:
        names = [cell for _, cell in self.filled("underlying")]
        names += [cell for _, cell in self.filled("symbol") if is_ticker(cell)]
        names += [contract.root for _, contract in self.contracts]
        return names[0].upper() if names else None

    def leg(self, conventions: Conventions, multiplier: float | None) -> Leg:
        """`multiplier` is for an option whose row gives none."""
        self._check_european()
        kind = self._type()
        quantity = self._read("quantity", conventions.number)
        quantity = self._signed(quantity) * self._multiplier(kind, conventions, multiplier)
        if not math.isfinite(quantity):
            self._refuse(self._columns["quantity"][0], "overflows with its multiplier")
        if kind == "stock":
            for column, cell in self.filled("strike", "expiry"):
                if set(number_readings(cell).values()) != {0}:
                    self._refuse(column, "is given for stock. Clear it, or make the leg a forward")
            return Leg(type=kind, strike=0.0, expiry=0.0, quantity=quantity)
        strike, expiry = self._terms(conventions)
        if strike < 0:
            self._refuse(
                self._columns["strike"][0], "is negative. A short position has a negative quantity"
            )
        return Leg(type=kind, strike=strike, expiry=expiry, quantity=quantity)

    def _refuse(self, column: Column, fault: str) -> NoReturn:
        cell = self._cells[column.place]
        shown = repr(cell[:40]) if cell else "the cell"
        raise pcpt.ProblemError(f"row {self.row}, column {column.name}: {shown} {fault}.") from None

    def _missing(self, role: str) -> NoReturn:
        for column, cell in self.filled("symbol") if role != "quantity" else ():
            if not (self.contracts or is_ticker(cell) or self.filled("strike", "expiry")):
                self._refuse(column, "is not an option's symbol, such as XYZ   270618C00100000")
        for column in self._columns.get(role, ()):
            if is_blank(self._cells[column.place]):
                self._refuse(column, "is empty. Fill it in, or remove the row")
        raise pcpt.ProblemError(
            f'row {self.row}: no column gives the {role}. Name one with --column "HEADING={role}".'
        )

    def _read(self, role: str, parse: Callable[[str], T]) -> T:
        if not (found := self.filled(role)):
            self._missing(role)
        column, cell = found[0]
        try:
            return parse(cell)
        except ValueError as error:
            self._refuse(column, str(error))

    def _check_european(self) -> None:
        def refuse(column: Column, fault: str) -> NoReturn:
            self._refuse(
                column,
                f"{fault}, but a book holds plain European legs. Remove the row, or price it as "
                f'one of them with --column "{column.name}=ignore"',
            )

        for column, cell in self.filled("style"):
            if plain(cell) not in words.EUROPEAN:
                refuse(column, "is not European exercise")
        for column, cell in self.filled(UNKNOWN, HARMLESS):
            if plain(cell) in words.EARLY_EXERCISE:
                refuse(column, "is not European exercise")
        for column, cell in self.filled("barrier"):
            if plain(cell) not in words.NO_BARRIER:
                refuse(column, "is a barrier")

    def _type(self) -> str:
        named = [(column, contract.type) for column, contract in self.contracts]
        vague = set()
        for column, cell in self.filled("type"):
            if kind := type_of(cell):
                named.append((column, kind))
            elif plain(cell) in words.ANY_OPTION | words.ASSET_CLASSES:
                vague.add(plain(cell))
            else:
                self._refuse(column, f"is none of {', '.join(words.TYPES)}")
        for column, kind in named[1:]:
            if kind != named[0][1]:
                self._refuse(column, f"disagrees with column {named[0][0].name}. Correct one")
        if named:
            return named[0][1]
        is_asset = vague or any(is_ticker(cell) for _, cell in self.filled("symbol"))
        if not is_asset or vague & words.ANY_OPTION or self.filled("strike", "expiry"):
            self._missing("type")
        return "stock"

    def _signed(self, quantity: float) -> float:
        sides = self.filled("side")
        if not sides and "side" in self._columns and quantity > 0:
            self._missing("side")
        signs = [side_of(cell) or words.SIDE_INITIALS.get(plain(cell)) for _, cell in sides]
        for (column, _), sign in zip(sides, signs, strict=True):
            if not sign:
                self._refuse(
                    column,
                    "is neither a purchase nor a sale. Write buy or sell, or remove the row; if "
                    f'the quantities have their signs, give --column "{column.name}=ignore"',
                )
            if sign != signs[0]:
                self._refuse(column, f"disagrees with column {sides[0][0].name}. Correct one")
            if sign > 0 > quantity:
                self._refuse(column, "is a purchase, but the quantity is negative. Correct one")
        return -abs(quantity) if -1 in signs else quantity

    def _multiplier(self, kind: str, conventions: Conventions, usual: float | None) -> float:
        if not self.filled("multiplier"):
            if kind != "stock" and usual is None and "multiplier" in self._columns:
                self._missing("multiplier")
            return 1.0 if kind == "stock" else usual or 1.0
        column, size = self._columns["multiplier"][0], self._read("multiplier", conventions.number)
        if kind == "stock":
            if size not in (0, 1):
                self._refuse(column, "is given for stock. Clear it, and give the number of shares")
            return 1.0
        if size <= 0:
            self._refuse(column, "is not above 0. Give the units in one contract")
        return size

    def _terms(self, conventions: Conventions) -> tuple[float, float]:
        if not self.contracts:
            return self._read("strike", conventions.number), self._read(
                "expiry", conventions.expiry
            )
        source, contract = self.contracts[0]
        self._check_against(source, contract)
        try:
            return contract.strike, conventions.years_until(contract.dates)
        except ValueError as error:
            self._refuse(source, str(error))

    def _check_against(self, source: Column, contract: Contract) -> None:
        """A cell agrees with the symbol if any of its readings does."""
        days = set(contract.dates.values())
        wrong = [
            column
            for column, other in self.contracts
            if other.strike != contract.strike or days.isdisjoint(other.dates.values())
        ]
        for column, cell in self.filled("strike"):
            wrong += [column] * (contract.strike not in number_readings(cell).values())
        for column, cell in self.filled("expiry"):
            dates = date_readings(cell).values()
            wrong += [column] * bool(dates and days.isdisjoint(dates))
        if wrong:
            self._refuse(wrong[0], f"disagrees with column {source.name}. Correct one")
