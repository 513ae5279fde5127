"""Matrices and vectors over SciPy and NumPy data: PETSc's, if it is the engine."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Ints
from .engine import uses_petsc
from .log import log_event
from .ranks import Ranks
from .runtime import petsc


def petsc_indices(indices: Ints) -> Ints:
    return np.asarray(indices, dtype=petsc().IntType)


def make_mat(rows: sp.csr_matrix, local_columns: int, ranks: Ranks | None) -> Any:
    """A Mat from this rank's rows; with `ranks` None it is this rank's alone."""
    PETSc = petsc()
    rows.sort_indices()
    csr = petsc_indices(rows.indptr), petsc_indices(rows.indices), rows.data
    size = (rows.shape[0], None), (local_columns, rows.shape[1])
    if ranks is None or ranks.size == 1:
        return PETSc.Mat().createAIJWithArrays(size, csr, comm=PETSc.COMM_SELF)
    ranks.check()
    return PETSc.Mat().createAIJ(size, csr=csr, comm=ranks.comm)


class Vector:
    """A Vec and a NumPy array on the same memory. On SciPy, `vec` is None."""

    def __init__(self, values: Floats, ranks: Ranks | None) -> None:
        self.values = values
        self.vec: Any = None
        if not uses_petsc():
            return
        PETSc = petsc()
        if ranks is not None:
            ranks.check()
        comm = PETSc.COMM_SELF if ranks is None or ranks.size == 1 else ranks.comm
        self._event = log_event("PCPTMax")
        flat = values.reshape(-1)
        self.vec = PETSc.Vec().createWithArray(flat, (flat.size, None), comm=comm)

    def raise_to(self, other: Vector) -> None:
        if self.vec is None:
            np.maximum(self.values, other.values, out=self.values)
            return
        self._event.begin()
        self.vec.pointwiseMax(self.vec, other.vec)
        self._event.end()

    def destroy(self) -> None:
        if self.vec is not None:
            self.vec.destroy()


class Product:
    """This rank's rows of a matrix, to be applied to vectors that are shared out by rows."""

    def __init__(self, rows: sp.csr_matrix, local_columns: int, ranks: Ranks) -> None:
        self._ranks, self._rows = ranks, None if uses_petsc() else rows
        if self._rows is not None:
            return
        self._mat = make_mat(rows, local_columns, ranks)
        self._x = Vector(np.zeros(local_columns), ranks)
        self._y = Vector(np.zeros(rows.shape[0]), ranks)

    def __call__(self, x: Floats) -> Floats:
        """The result is overwritten by the next call."""
        if self._rows is not None:
            return self._rows @ x
        self._x.values[:] = x
        self._ranks.check()
        self._mat.mult(self._x.vec, self._y.vec)
        return self._y.values

    def destroy(self) -> None:
        if self._rows is None:
            for thing in (self._mat, self._x, self._y):
                thing.destroy()


class Gather:
    """Fetches chosen entries of a vector that is shared out by rows."""

    def __init__(self, entries: Ints, local_size: int, ranks: Ranks) -> None:
        self._entries, self._ranks = entries, ranks
        self._objects: list[Any] = []
        if ranks.size == 1:
            return
        PETSc = petsc()
        ranks.check()
        self._source = Vector(np.zeros(local_size), ranks)
        self._target = Vector(np.zeros(entries.shape), None)
        wanted = PETSc.IS().createGeneral(petsc_indices(entries.ravel()), comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._source.vec, wanted, self._target.vec, None)
        self._objects = [self._scatter, wanted, self._source, self._target]

    def __call__(self, values: Floats) -> Floats:
        if self._ranks.size == 1:
            return values.take(self._entries)
        self._source.values[:] = values
        self._ranks.check()
        self._scatter.scatter(self._source.vec, self._target.vec)
        return self._target.values

    def destroy(self) -> None:
        while self._objects:
            self._objects.pop().destroy()
