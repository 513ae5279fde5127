"""Fast paths for 1D problems whose rows are all on one rank. Each is tested against PETSc's."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints, Mask
from .._stencils.matrix import entry_rows
from .kernel import kernels
from .options import solvers_have_options
from .ranks import Ranks
from .recurrences import Bands, Padded
from .sweep import Sweep


def has_fast_path(ranks: Ranks) -> bool:
    """Options for PETSc's solvers ask for those solvers."""
    return ranks.size == 1 and not solvers_have_options() and kernels() is not None


class InterleavedSystem:
    """LinearSystem's work for `width` tridiagonal systems whose unknowns lie side by side."""

    iterative = False
    iterations = 0

    def __init__(self, count: int, width: int, ranks: Ranks) -> None:
        self._width, self._ranks = width, ranks
        self._state = Padded(np.zeros(count + 2 * width), width)
        self.rhs = self.solution = self._state.values
        self._pattern: sp.csr_matrix | None = None
        self.factorisations = 0

    def set_matrix(self, pattern: sp.csr_matrix, entries: Floats) -> None:
        count = len(self.rhs)
        if pattern is not self._pattern:
            rows = entry_rows(pattern)
            self._pattern, self._places = (
                pattern,
                (np.sign(pattern.indices - rows) + 1) * count + rows,
            )
        bands = np.zeros((3, count))
        bands.ravel()[self._places] = entries
        bands[::2] *= -1
        self._sweep = Sweep(
            Bands(self._width, np.arange(count), *bands), self._state, 0, self._ranks
        )
        self.factorisations += 1

    def solve(self, t: float, controls: Sequence[Any] = ()) -> Floats:
        self._sweep.forward()
        self._sweep.backward()
        return self.solution

    def destroy(self) -> None:
        """There is nothing of PETSc's to release."""


class _Rows(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("count", "controls", "limit")),
        *((name, ctypes.c_double) for name in ("slack", "rounding")),
        *(
            (name, ctypes.c_void_p)
            for name in ("table", "sources", "stiffness", "choices", "best", "stopped", "ahead")
        ),
    ]


class CompiledIteration:
    """howard.c on these arrays. It updates `choices`, `best` and `stopped` in place."""

    def __init__(
        self,
        rows: tuple[Floats, Floats, Floats],
        policy: tuple[Ints, Ints, Mask],
        limit: int,
        slack: float,
        rounding: float,
    ) -> None:
        library, (count, controls) = kernels(), rows[1].shape
        assert library is not None
        self._iterate = library.iterate
        self._arrays = [*map(np.ascontiguousarray, rows), *policy, np.empty(count)]
        addresses = (array.ctypes.data for array in self._arrays)
        self._rows = ctypes.byref(_Rows(count, controls, limit, slack, rounding, *addresses))

    def __call__(self, size: float, start: Floats, payoff: Floats | None, values: Floats) -> int:
        """Turns the guess `values` into the answer. Gives the number of solves; 0 if too many."""
        stops = None if payoff is None else payoff.ctypes.data
        return int(self._iterate(self._rows, size, start.ctypes.data, stops, values.ctypes.data))
