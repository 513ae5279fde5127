"""Parts of a stencil as sparse matrices, and the check that they are monotone."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints
from .._errors import SolverError
from .rows import Lines, Links, Part

# Up to this many entries, SciPy's checks of a new matrix cost more than its arithmetic.
_SMALL = 10_000


def check_monotone(parts: Sequence[Part]) -> None:
    for part in parts:
        lines = [part.lines.forward, part.lines.backward] if part.lines else []
        for weights in (part.links.weights, *lines):
            if weights.size and not (weights.min() >= 0 and weights.max() < np.inf):
                raise SolverError(
                    "A stencil weight is negative or overflows, so the scheme would not be "
                    "monotone. Rescale the problem so that its coefficients are nearer 1."
                )


def generator(parts: Sequence[Part], discount: Floats, rows: slice, size: int) -> sp.csr_matrix:
    """A = discount − L on `rows`. Every diagonal entry is stored, zero or not."""
    count = rows.stop - rows.start
    if (
        len(parts) == 1
        and parts[0].lines
        and parts[0].lines.stride == 1
        and not parts[0].links.rows.size
    ):
        return _tridiagonal(parts[0].lines, discount, rows, size)
    links = [part.links for part in parts]
    for lines in (part.lines for part in parts if part.lines):
        for weights, offset in ((lines.forward, lines.stride), (lines.backward, -lines.stride)):
            used = lines.rows[weights != 0]
            links.append(Links(used, used + (rows.start + offset), weights[weights != 0]))
    row = np.concatenate([link.rows for link in links])
    weight = np.concatenate([link.weights for link in links])
    diagonal = np.bincount(row, weight, count) + discount
    own = np.arange(count)
    columns = np.concatenate([*(link.columns for link in links), own + rows.start])
    entries = np.concatenate([-weight, diagonal])
    row = np.concatenate([row, own])
    if len(entries) > _SMALL:
        return sp.csr_matrix((entries, (row, columns)), shape=(count, size))
    pattern, places = _pattern((row * size + columns).astype(np.int64).tobytes(), count, size)
    return with_entries(pattern, np.bincount(places, entries, pattern.nnz))


@functools.lru_cache(maxsize=32)
def _pattern(keys: bytes, count: int, size: int) -> tuple[sp.csr_matrix, Ints]:
    """And where each entry goes in it. Rows that are made again mostly keep their pattern."""
    used, places = np.unique(np.frombuffer(keys, dtype=np.int64), return_inverse=True)
    starts = np.searchsorted(used, size * np.arange(count + 1))
    return sp.csr_matrix((np.ones(len(used)), used % size, starts), (count, size)), places


def _tridiagonal(lines: Lines, discount: Floats, rows: slice, size: int) -> sp.csr_matrix:
    """In 1D all three bands are stored, so the pattern does not change with the upwinding."""
    bands = np.zeros((rows.stop - rows.start, 3))
    bands[lines.rows, 0], bands[lines.rows, 2] = -lines.backward, -lines.forward
    bands[:, 1] = discount - bands[:, 0] - bands[:, 2]
    pattern, within = _band_pattern(rows.start, rows.stop, size)
    return with_entries(pattern, bands.ravel()[within])


@functools.lru_cache(maxsize=4)
def _band_pattern(first: int, stop: int, size: int) -> tuple[sp.csr_matrix, slice]:
    columns = np.arange(first, stop, dtype=np.int32)[:, None] + np.arange(-1, 2, dtype=np.int32)
    inside = (columns >= 0) & (columns < size)
    starts = np.append(0, inside.sum(axis=1).cumsum()).astype(np.int32)
    pattern = sp.csr_matrix((np.ones(starts[-1]), columns[inside], starts), (stop - first, size))
    return pattern, slice(int(first == 0), columns.size - (stop == size))


def with_entries(pattern: sp.csr_matrix, entries: Floats) -> sp.csr_matrix:
    """It shares the pattern's indices, and spares SciPy's checks of them."""
    matrix = object.__new__(type(pattern))
    vars(matrix).update(vars(pattern), data=entries)
    return matrix


def interleave(matrices: Sequence[sp.csr_matrix], columns_too: bool = True) -> sp.csr_matrix:
    """Row i of matrix j becomes row i·J + j, and likewise the columns for a block system."""
    number, (count, size) = len(matrices), matrices[0].shape
    if number == 1:
        return matrices[0]
    lengths = np.concatenate([np.diff(matrix.indptr) for matrix in matrices])
    columns = [
        m.indices.astype(np.int64) * number + j if columns_too else m.indices
        for j, m in enumerate(matrices)
    ]
    stacked = sp.csr_matrix(
        (
            np.concatenate([m.data for m in matrices]),
            np.concatenate(columns),
            np.append(0, lengths.cumsum()),
        ),
        shape=(count * number, size * number if columns_too else size),
    )
    return stacked[np.arange(count * number).reshape(number, count).T.ravel()]


def entry_rows(matrix: sp.csr_matrix) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
