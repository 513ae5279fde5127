"""Prints, for each case and layout, the largest difference from the solve on one rank."""

import faulthandler
import json
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

sys.path.append(str(Path(__file__).parent.parent))
import cases  # noqa: E402
from mesh_cases import jittered_box  # noqa: E402
from terms import TERMS, along_first, with_terms  # noqa: E402

import pcpt_petsc as pcpt  # noqa: E402

small = {"cells": 40, "steps": 6}
many = cases.option(cases.fly, pcpt.Interval(0.1, 0.5))
american = cases.option(
    cases.fly,
    [0.3, 0.4, 0.5],
    "min",
    obstacle=lambda x: 0.5 * cases.fly(x[0]),
    stopping="max",
    events=[pcpt.CashFlow(0.3, lambda x: x[0] / 100), pcpt.Jump(0.6, lambda x: 0.9 * x)],
)
mean = {"mean": pcpt.Quantity(terminal=lambda x: x[0])}
square = cases.manufactured(pcpt.Box([0, 0], [1, 1]), 0.95)[0]
cube = cases.manufactured(pcpt.Box([0] * 3, [1] * 3), 0.8)[0]
mesh = cases.manufactured(jittered_box(2, 6, 0), 0.8, reflecting=True)[0]
assets = cases.two_assets(
    cases.call_on_max,
    [(0.3, 0.5, 0.5), (0.5, 0.3, -0.9), (0.4, 0.4, 0.0)],
    "max",
    pcpt.Box([10] * 2, [160] * 2),
)
own = small | {"meshes": cases.paper_box}
saver = pcpt.Problem(
    domain=pcpt.Box([0], [20]),
    horizon=math.inf,
    controls=pcpt.Interval(0, 5),
    sense="max",
    drift=lambda x, c: 1 - c,
    discount=0.05,
    reward=lambda x, c: np.log(c) + x[0] / 100,
    boundary={"lower": pcpt.StateConstraint(), "upper": pcpt.FarField()},
)
bounds = pcpt.Between(lambda x: np.sin(2 * x[0]) - 0.6, lambda x: np.cos(3 * x[0]) + 0.9)
maze = pcpt.Problem(
    domain=pcpt.Box([-2, -2], [2, 2], periodic=[0]),
    horizon=math.inf,
    controls=[(1, 0.1), (-1, 0.2), (0.3, 1), (0.1, -1), (0, 0)],
    sense="min",
    drift=lambda x, q: list(q),
    reward=1.0,
    boundary=pcpt.StateConstraint(),
    regions=[
        pcpt.Region(lambda x: np.hypot(*x) - 0.5, pcpt.StateConstraint()),
        pcpt.Region(lambda x: np.hypot(x[0] + 1.2, x[1]) - 0.3, pcpt.Dirichlet(lambda x: x[1] + 1)),
    ],
)
pillar = pcpt.Region(lambda x: np.hypot(x[0] - 0.4, x[1] - 0.5) - 0.2, pcpt.Neumann(0.3))

LINES = {
    "plain": (many, small | {"controls": 4}),
    "one mat a control": (many, small | {"controls": 4, "batch": False}),
    "more ranks than rows": (cases.butterfly(), {"cells": 3, "steps": 2}),
    "direct": (many, small | {"controls": 4, "method": "direct", "stepping": "bdf2"}),
    "direct, more ranks than rows": (
        cases.butterfly(),
        {"cells": 3, "steps": 2, "method": "direct"},
    ),
    "events": (american, small | {"smooth": True}),
    "direct events": (american, small | {"method": "direct"}),
    "carried": (cases.option(lambda s: np.sin(s / 70), [0.3, 0.5]), small | {"carry": mean}),
    "game": (cases.game(), small),
    "cost": (many, small | {"controls": 4, "switching_cost": 0.05}),
    "own meshes": (cases.log_butterfly(), own | {"interpolation": "linear"}),
    "pchip": (cases.log_butterfly(), own | {"interpolation": "pchip", "switching_cost": 0.01}),
    "reference": (cases.log_butterfly(), own | {"reference": cases.paper_box(0.4)}),
    "regimes": (cases.power_plant(), small),
    "stationary regimes": (cases.power_plant(math.inf), {"cells": 20}),
    "stationary game": (
        cases.game(horizon=math.inf, discount=1.0, reward=lambda x, q: np.sin(x[0])),
        {"cells": 20},
    ),
    "two obstacles": (cases.game(obstacle=bounds), small | {"method": "direct"}),
    "limited": (
        replace(saver, horizon=1, terminal=0),
        small | {"controls": 6, "method": "direct", "stepping": "bdf2", "upwinding": "limited"},
    ),
}
REFINED = {
    "search": (saver, {"tol": 1.0, "at": (1,)}),
    "tolerance": (cases.butterfly(), {"tol": 0.1, "at": (100,)}),
    "levels over ranks": (
        cases.log_butterfly(),
        {"tol": 0.1, "at": (4.6,), "meshes": cases.paper_box},
    ),
    "pairs over ranks": (cases.game(), {"tol": 1e-3, "at": (0,)}),
}
PLANES = {
    "lu": (square, {"cells": 12, "steps": 3}),
    "krylov": (square, {"cells": 12, "steps": 3, "solver": "krylov"}),
    "direct 2D": (square, {"cells": 12, "steps": 3, "method": "direct"}),
    "split": (square, {"cells": (14, 11), "steps": 3, "solver": "split"}),
    "split, few planes": (square, {"cells": (2, 9), "steps": 2, "solver": "split"}),
    "split 3D": (cube, {"cells": 5, "steps": 2, "solver": "split"}),
    "split with a cost": (
        assets,
        {"cells": 12, "steps": 3, "solver": "split", "switching_cost": 0.1},
    ),
    "turned": (assets, {"cells": 12, "steps": 3, "meshes": "turned", "smooth": True}),
    "from zero": (
        replace(assets, domain=pcpt.Box([0, 0], [99, 99])),
        {"cells": 12, "steps": 3, "solver": "split"},
    ),
    "maze": (maze, {"cells": 12}),
    "pillar": (replace(square, regions=[pillar]), {"cells": 12, "steps": 3}),
    "mesh": (mesh, {"steps": 3}),
    "elements": (mesh, {"steps": 3, "operator": "elements"}),
    "a mesh a control": (
        mesh,
        {"steps": 3, "meshes": [jittered_box(2, 5, 1), jittered_box(2, 7, 2)]},
    ),
}

tiny, plane = {"cells": 14, "steps": 4}, {"cells": (10, 13), "steps": 2}
no_rows = {"cells": 2, "steps": 2}
explicit, adi = plane | {"steps": 12, "method": "explicit"}, plane | {"method": "adi"}
sharp = explicit | {"stepping": "rk", "upwinding": "limited"}
flat = with_terms(d=2)
ring = replace(flat, domain=pcpt.Box([-2, -2], [2, 2], periodic=[0]))
torus = replace(flat, domain=pcpt.Box([-2, -2], [2, 2], periodic=[0, 1]), boundary=None)
holed = replace(flat, regions=[pcpt.Region(lambda x: np.hypot(*x) - 0.7, pcpt.Dirichlet(1.0))])
walled = replace(flat, regions=[pcpt.Region(lambda x: np.hypot(*x) - 0.7, pcpt.Neumann(0.3))])
searched = {"controls": pcpt.Interval(-1, 1)}
limited = {"admissible": lambda x, q: q * x[0] < 0.5}
carry = {"mean": pcpt.Quantity(terminal=lambda x: x[0], boundary=pcpt.Neumann())}
everything = "shift", "halving", "push", "regimes"
hop = pcpt.Impulse(along_first, -0.3, [-2, 0.7, 2])  # quicker than a search


def hopping(*names, **size):
    return replace(with_terms(*names, **size), impulses=[hop])


def closed(*names, horizon):
    return replace(hopping(*names, horizon=horizon), boundary=pcpt.Neumann())


NEW_TERMS = {name: (with_terms(name), tiny) for name in TERMS if name != "game"} | {
    "all": (hopping(*everything, "decision"), tiny | {"carry": carry}),
    "all, direct": (hopping(*everything, "obstacle"), tiny | {"method": "direct"}),
    "all, stationary": (closed(*everything, horizon=math.inf), {"cells": 14}),
    "all, average": (closed(*everything, horizon="average"), {"cells": 14}),
    "game in regimes": (with_terms("game", "regimes", "shift"), tiny),
    "switching in regimes": (hopping("switching", "regimes"), tiny),
    "search in regimes": (
        replace(with_terms("regimes", "shift"), **searched, horizon=0.05),
        {"tol": 1.0, "at": 0},
    ),
    "all in 2D": (hopping(*everything, d=2), plane),
    "all, split": (with_terms("shift", "regimes", "push", d=2), plane | {"solver": "split"}),
    "all on a mesh": (
        replace(hopping(*everything, d=2), domain=jittered_box(2, 5, 0)),
        {"steps": 2},
    ),
    "constrained switching": (replace(with_terms("switching"), **limited), tiny),
    "constrained switching for ever": (
        replace(closed("switching", horizon=math.inf), **limited),
        {"cells": 14},
    ),
}
STAGED = {
    "explicit": (flat, explicit),
    "explicit 3D": (with_terms(d=3), explicit | {"cells": 6}),
    "rk": (flat, explicit | {"stepping": "rk"}),
    "limited": (flat, sharp),
    "explicit, periodic": (torus, explicit),
    "limited, periodic": (ring, sharp),
    "explicit, target": (holed, explicit),
    "limited, wall": (walled, sharp),
    "explicit game": (with_terms("game", "obstacle", d=2), explicit),
    "explicit, carried": (flat, explicit | {"carry": carry}),
    "explicit search": (
        replace(with_terms(), **searched, horizon=0.05),
        {"method": "explicit", "tol": 1.0, "at": 0},
    ),
    "explicit, no batch": (flat, explicit | {"batch": False}),
    "explicit on a mesh": (
        replace(flat, domain=jittered_box(2, 4, 0)),
        {"method": "explicit", "steps": 80},
    ),
    "explicit terms": (with_terms("shift", "regimes", "decision", d=2), explicit),
    "adi": (flat, adi),
    "adi, limited": (flat, adi | {"upwinding": "limited", "carry": carry}),
    "adi terms": (with_terms("shift", "regimes", "obstacle", d=2), adi),
    "split, periodic": (torus, plane | {"solver": "split"}),
    "split, target": (holed, plane | {"solver": "split"}),
    "split, wall": (replace(walled, covariance=np.eye(2)), plane | {"solver": "split"}),
    "periodic, own meshes": (
        ring,
        plane | {"meshes": [ring.domain, pcpt.Box([-2, -1.5], [2, 1.5], periodic=[0])]},
    ),
}
FEW_ROWS = {
    "all": (with_terms(*everything, "impulse", "decision"), no_rows),
    "all, direct": (hopping(*everything), no_rows | {"method": "direct"}),
    "average": (closed("regimes", "shift", "push", horizon="average"), {"cells": 2}),
    "switching": (replace(with_terms("switching", "regimes", "push"), **limited), no_rows),
    "explicit": (with_terms(), no_rows | {"method": "explicit"}),
    "explicit terms": (
        with_terms("shift", "regimes"),
        no_rows | {"method": "explicit", "steps": 9},
    ),
    "limited": (flat, sharp | {"cells": 2}),
    "adi": (with_terms("shift", "regimes"), no_rows | {"method": "adi"}),
    "adi 2D": (flat, adi | {"cells": 2}),
    "split, periodic": (torus, {"cells": 3, "steps": 2, "solver": "split"}),
}
GROUPS = {
    "lines": LINES,
    "planes": PLANES,
    "refined": REFINED,
    "terms": NEW_TERMS,
    "staged": STAGED,
    "few rows": FEW_ROWS,
}


def values(solution):
    parts = [solution, *solution._leaves, *solution.carried.values()]
    return np.concatenate([*(part.value(*part.nodes) for part in parts), [solution.average or 0]])


def main(group, *layouts):
    differences = {}
    for name, (problem, settings) in GROUPS[group].items():
        faulthandler.dump_traceback_later(90, exit=True)  # a hang says where it is
        alone = pcpt.once(lambda p=problem, s=settings: values(pcpt.solve(p, **s)))
        usual = (None, "rows") if "tol" in settings else (None, "controls", "rows")
        usual = usual[1:] if group in ("terms", "staged", "few rows") else usual
        for layout in layouts or usual:
            gap = np.abs(values(pcpt.solve(problem, layout=layout, **settings)) - alone).max()
            differences[f"{name}, {layout}"] = MPI.COMM_WORLD.allreduce(float(gap), MPI.MAX)
    if pcpt.is_first_rank():
        print(json.dumps(differences))


if __name__ == "__main__":
    main(*sys.argv[1:])
