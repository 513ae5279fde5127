"""Checkpoints on disk. docs/formats.md describes the format."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from .._arrays import Floats
from .archive import FilePath, frames_from_arrays, frames_to_arrays, reading_archive, write_archive
from .report import Statistics
from .shelf import Kept

_VERSION = 3


@dataclass(frozen=True)
class Progress:
    """A solve after `steps` steps. A finished one has statistics, and needs no state.
    It is `weak` if it was begun in a file of version 1 or 2, which knew a solve by samples."""

    steps: int
    state: dict[str, Floats]
    kept: Kept
    statistics: Statistics | None = None
    weak: bool = False


def read_checkpoint(path: FilePath) -> tuple[str, bool, dict[str, Progress]]:
    """The job, whether it is known in the older way, and the solves by their fingerprints."""
    solves = {}
    with reading_archive(path, "checkpoint", _VERSION) as (header, arrays):
        old = header["version"] < 3
        for k, entry in enumerate(header["solves"]):
            state = {name: arrays[f"{k}/state/{j}"] for j, name in enumerate(entry["state"])}
            series = [
                frames_from_arrays(f"{k}/kept/{j}", arrays) for j in range(len(entry["kept"]))
            ]
            kept = {
                t: dict(zip(entry["kept"], frames, strict=True))
                for t, *frames in zip(entry["times"], *series, strict=True)
            }
            statistics = entry["statistics"] and Statistics(**entry["statistics"])
            solves[entry["fingerprint"]] = Progress(
                entry["steps"], state, kept, statistics, old or entry["weak"]
            )
        return header["job"], old, solves


def write_checkpoint(path: FilePath, job: str, solves: dict[str, Progress]) -> None:
    arrays: dict[str, Any] = {}
    entries: list[dict[str, Any]] = []
    for k, (fingerprint, progress) in enumerate(solves.items()):
        names = list(next(iter(progress.kept.values()), ()))
        arrays |= {f"{k}/state/{j}": array for j, array in enumerate(progress.state.values())}
        for j, name in enumerate(names):
            arrays |= frames_to_arrays(f"{k}/kept/{j}", [f[name] for f in progress.kept.values()])
        entries.append(
            {
                "fingerprint": fingerprint,
                "weak": progress.weak,
                "steps": progress.steps,
                "state": list(progress.state),
                "kept": names,
                "times": list(progress.kept),
                "statistics": progress.statistics and dataclasses.asdict(progress.statistics),
            }
        )
    write_archive(path, "checkpoint", _VERSION, {"job": job, "solves": entries}, arrays)
