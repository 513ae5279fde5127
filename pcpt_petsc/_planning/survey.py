"""All that is learnt of a problem before `tol=` solves it."""

from __future__ import annotations

import math
from dataclasses import replace

from .._arrays import Floats
from .._problem.problem import Problem
from .advection import Advection
from .features.in_space import space_features
from .features.in_time import TimeFeatures, time_features
from .probing import Probe
from .spacing import neighbourhood


class Survey:
    """`problem` has all its breaks stated."""

    def __init__(self, problem: Problem, points: Floats) -> None:
        probe = Probe(problem)
        self.points, near = points, neighbourhood(probe, points, 5.0)
        self.in_time = time_features(probe, near) if problem.horizon < math.inf else TimeFeatures()
        if self.in_time.breaks:
            problem = replace(problem, breaks=sorted({*problem.breaks, *self.in_time.breaks}))
        self.problem, self.in_space = problem, space_features(probe, near, problem.breaks)
        self.advection = Advection(probe, points)
