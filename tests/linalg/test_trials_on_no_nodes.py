"""A rank or a regime may have no node at which to try controls."""

import numpy as np

from pcpt_petsc._linalg.trials import along_axes


def test_no_nodes_give_no_gains():
    assert along_axes(np.empty((1, 7, 0)), np.empty((1, 1, 0)), np.empty((1, 0))).shape == (1, 0)
