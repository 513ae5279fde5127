"""How a solution was obtained, and how good it is."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Statistics:
    """The scheme and its work. `seconds` is wall time by stage, on the first rank."""

    method: str
    solver: str
    nodes: int
    steps: int
    controls: int
    control_groups: int = 1
    row_ranks: int = 1
    factorisations: int = 0
    policy_iterations: int = 0
    krylov_iterations: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    stages: int = 0


@dataclass(frozen=True)
class Level:
    """One row of a refinement table. `value` is at the first point of `at`; `error` covers all."""

    cells: tuple[int, ...]
    steps: int
    controls: int
    value: float
    order: float | None = None
    extrapolated: float | None = None
    error: float | None = None


def refinement_rows(levels: tuple[Level, ...]) -> list[tuple[str, ...]]:
    def shown(number: float | None, form: str) -> str:
        return "" if number is None else format(number, form)

    rows: list[tuple[str, ...]] = [
        ("cells", "steps", "controls", "value", "order", "extrapolated", "error")
    ]
    rows += [
        (
            "×".join(map(str, level.cells)),
            str(level.steps),
            str(level.controls),
            f"{level.value:.7f}",
            shown(level.order, ".2f"),
            shown(level.extrapolated, ".7f"),
            shown(level.error, ".1e"),
        )
        for level in levels
    ]
    return rows


def refinement_table(levels: tuple[Level, ...]) -> str:
    rows = refinement_rows(levels)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)
