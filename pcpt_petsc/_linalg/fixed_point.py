"""u = step(u) for an affine contraction: by plain iteration if that is quick, else by GMRES."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arrays import Floats
from .._errors import SolverError
from .team import Team

_QUICK, _MEMORY, _RESTARTS = 0.15, 120, 12
_ROUNDING = 2e-14


def fixed_point(
    step: Callable[[Floats], Floats],
    linear: Callable[[Floats], Floats],
    guess: Floats,
    contraction: float,
    slack: float,
    team: Team,
) -> Floats:
    """`linear` is the step less its constant. The error may be `slack`, or that of rounding."""
    values, last, quick = guess, np.inf, contraction < _QUICK
    for _ in range(40 if quick else _RESTARTS):
        stepped = step(values)
        residual = stepped - values
        miss, scale = (team.largest(np.abs(a).max(initial=0.0)) for a in (residual, stepped))
        enough = max(slack * (1 - contraction) / (contraction + 1e-300), _ROUNDING * scale)
        # Rounding in the solves, or a Krylov solver's tolerance, may set a higher floor.
        if not miss > enough or (miss > last / 2 and miss < 1e-9 * scale):
            return stepped
        values, last = (
            stepped if quick else values + _gmres(linear, residual, enough / miss, team),
            miss,
        )
    raise SolverError(
        "The iteration for the jumps did not converge: they are far more frequent than anything "
        "that discounts or ends the process. Use more steps, or a finite horizon."
    )


def _gmres(linear: Callable[[Floats], Floats], residual: Floats, gain: float, team: Team) -> Floats:
    """The x for which x − linear(x) = residual, to within the factor `gain`."""

    def dots(rows: Floats, vector: Floats) -> Floats:
        return np.sum(team.rows.share(rows @ vector), axis=0)

    basis, hessenberg = np.empty((_MEMORY + 1, len(residual))), np.zeros((_MEMORY + 1, _MEMORY))
    length, null = np.sqrt(dots(residual, residual)), np.ones(_MEMORY + 1)
    basis[0] = residual / length
    for k in range(_MEMORY):
        new = basis[k] - linear(basis[k])
        for _ in range(2):  # once leaves it too far from orthogonal
            shares = dots(basis[: k + 1], new)
            new -= shares @ basis[: k + 1]
            hessenberg[: k + 1, k] += shares
        hessenberg[k + 1, k] = norm = np.sqrt(dots(new, new)) + 1e-150
        basis[k + 1] = new / norm
        # The residual's length is that at the start over that of the matrix's left null vector.
        null[k + 1] = -(null[: k + 1] @ hessenberg[: k + 1, k]) / norm
        if np.abs(null[: k + 2]).max() * max(gain / 10, 1e-13) > 1:
            break
    shares = np.linalg.lstsq(hessenberg[: k + 2, : k + 1], np.eye(k + 2)[0], rcond=1e-17)[0]
    return length * shares @ basis[: k + 1]
