"""How simplices fit together, and the order in which their nodes are numbered."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats, Ints, Mask

_HILBERT_BITS = 20


def label_rows(table: Ints) -> Ints:
    """Number the distinct rows of a table, in lexicographic order."""
    order = np.lexsort(table.T[::-1])
    ordered = table[order]
    labels = np.zeros(len(table), dtype=np.intp)
    labels[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    return labels


def all_differ(table: Ints) -> Mask:
    """Which rows repeat no entry."""
    return (np.diff(np.sort(table, axis=1), axis=1) > 0).all(axis=1)


def distinct_simplices(simplices: Ints) -> Ints:
    """Each simplex once, with its nodes and the rows in ascending order."""
    simplices = np.sort(simplices, axis=1)
    return simplices[np.unique(label_rows(simplices), return_index=True)[1]]


def find_simplices(wanted: Ints, among: Ints) -> Ints:
    """A row of `among` with the same nodes as each row of `wanted`, or -1."""
    labels = label_rows(np.sort(np.concatenate([among, wanted]), axis=1))
    row = np.full(len(labels), -1)
    row[labels[: len(among)]] = np.arange(len(among))
    return row[labels[len(among) :]]


def facets_of(cells: Ints) -> Ints:
    """Row `cell * (d + 1) + k` is the facet opposite that cell's corner k."""
    count = cells.shape[1]
    others = [[j for j in range(count) if j != k] for k in range(count)]
    return cells[:, others].reshape(-1, count - 1)


def twin_facets(facets: Ints) -> Ints:
    """For each facet another row with the same nodes, or -1."""
    labels = label_rows(np.sort(facets, axis=1))
    order = np.argsort(labels, kind="stable")
    same = np.flatnonzero(np.diff(labels[order]) == 0)
    twins = np.full(len(facets), -1)
    twins[order[same]], twins[order[same + 1]] = order[same + 1], order[same]
    return twins


def components(size: int, first: Ints, second: Ints) -> Ints:
    """Label the connected components of the graph with edges (first, second)."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(first.size), (first.ravel(), second.ravel())), (size, size))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def hilbert_index(nodes: Floats) -> Ints:
    """Position along a Hilbert curve through the bounding box, by Skilling's transform."""
    unit = (nodes - nodes.min(axis=0)) / np.ptp(nodes, axis=0)
    axes = np.ascontiguousarray((unit.T * (2**_HILBERT_BITS - 1)).astype(np.int64))
    for bit in range(_HILBERT_BITS - 1, 0, -1):
        below = (1 << bit) - 1
        for axis in axes:
            is_set = (axis >> bit) & 1
            exchange = (axes[0] ^ axis) & below * (1 - is_set)
            axes[0] ^= exchange | below * is_set
            axis ^= exchange
    index = np.zeros(len(nodes), dtype=np.int64)
    for bit in range(_HILBERT_BITS - 1, -1, -1):
        for axis in axes:
            # The interleaved bits are the Gray code of the index.
            index = (index << 1) | ((index ^ (axis >> bit)) & 1)
    return index
