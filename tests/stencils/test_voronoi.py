"""Covariances in four or more dimensions, as sums along integer directions."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from pcpt_petsc._stencils.grids import voronoi as module
from pcpt_petsc._stencils.grids.decomposition import decompose
from pcpt_petsc._stencils.grids.voronoi import voronoi


def random_covariances(d, rank, count):
    roots = np.random.default_rng(d).normal(size=(d, rank, count))
    return np.einsum("ikn,jkn->ijn", roots, roots)


def prices(d, levels):
    """Equal correlations on a uniform grid: most nodes lie on a face between cones."""
    deviations = np.array(list(itertools.product(levels, repeat=d)), dtype=float).T
    return (0.5 + 0.5 * np.eye(d))[:, :, None] * deviations * deviations[:, None]


def summed(directions, weights):
    return np.einsum("kan,kbn,kn->abn", directions, directions, weights)


@pytest.mark.parametrize("d", [4, 5, 6])
def test_the_sum_is_exact_and_its_weights_the_largest(d):
    covariance = random_covariances(d, 3 * d, 4)
    directions, weights = voronoi(covariance, np.inf)
    assert weights.min() >= 0
    assert summed(directions, weights) == pytest.approx(covariance, abs=1e-11)
    vectors = np.array([e for e in itertools.product((-1, 0, 1), repeat=d) if e > (0,) * d])
    i, j = np.triu_indices(d)
    vectors = np.vstack([vectors, *directions.transpose(2, 0, 1)])
    squares = (vectors[:, i] * vectors[:, j]).T
    for target, found in zip(covariance[i, j].T, weights.T, strict=True):
        best = linprog(-np.ones(len(vectors)), A_eq=squares, b_eq=target)
        assert found.sum() == pytest.approx(-best.fun)


@pytest.mark.parametrize(
    "covariance",
    [prices(4, [0, 1, 2, 3, 12]), prices(5, [1, 2, 3]), random_covariances(4, 3, 100)],
    ids=["4D", "5D", "singular"],
)
def test_a_node_does_not_depend_on_the_others(monkeypatch, covariance):
    directions, weights = voronoi(covariance, 6)
    some = np.random.default_rng(0).permutation(covariance.shape[2])[:60]
    monkeypatch.setattr(module, "_MOST_TABLE_BYTES", 0)
    monkeypatch.setattr(module, "_BATCH", 25)
    apart = voronoi(covariance[:, :, some], 6)
    assert np.array_equal(apart[0], directions[:, :, some])
    assert np.array_equal(apart[1], weights[:, some], equal_nan=True)
    found = ~np.isnan(weights[0])
    assert summed(directions, weights)[..., found] == pytest.approx(covariance[..., found])


@pytest.mark.parametrize("d", [4, 5])
def test_weights_are_continuous_as_splitting_needs(d):
    ends, shares = random_covariances(d, d + 2, 2), np.linspace(0, 1, 2001)
    _, oblique = decompose(ends[:, :, :1] * shares + ends[:, :, 1:] * (1 - shares), 10_000)
    for nodes, weights in oblique.values():
        along = np.zeros(len(shares))
        along[nodes] = weights
        assert np.abs(np.diff(along)).max() < 0.05


@pytest.mark.parametrize("rank", [0, 1, 2, 3])
def test_a_singular_covariance_is_met_to_first_order(rank):
    covariance, cells = random_covariances(4, rank, 30), 20
    axial, oblique = decompose(covariance, cells)
    rebuilt = np.eye(4)[:, :, None] * axial
    for direction, (nodes, weights) in oblique.items():
        rebuilt[:, :, nodes] += np.outer(direction, direction)[:, :, None] * weights
    assert (np.abs(rebuilt - covariance) <= np.einsum("iin->n", covariance) / cells).all()
