"""The families, in sets that are reported apart."""

from __future__ import annotations

from . import (
    awkward_spaces,
    early_exercise,
    held_out_lines,
    held_out_planes,
    known_answers,
    leaps_and_moves,
    narrow_places,
    short_times,
    wide_controls,
)

SETS = {
    "plain": known_answers.FAMILIES,
    "hard": [
        *short_times.FAMILIES,
        *narrow_places.FAMILIES,
        *wide_controls.FAMILIES,
        *awkward_spaces.FAMILIES,
    ],
    "terms": leaps_and_moves.FAMILIES,
    "exercise": early_exercise.FAMILIES,
    "held-out": [*held_out_lines.FAMILIES, *held_out_planes.FAMILIES],
}
