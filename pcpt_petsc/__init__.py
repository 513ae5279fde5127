"""Hamilton-Jacobi-Bellman and Isaacs equations by piecewise constant policy timestepping."""

from ._errors import FileError, PcptError, PcptWarning, ProblemError, SolverError, ToleranceError
from ._forward.distribution import distribution
from ._forward.law import Law
from ._forward.sensitivities import Sensitivities, sensitivities
from ._linalg.studies import is_first_rank, once, spread
from ._mesh.read import read_mesh
from ._mesh.simplices import Mesh
from ._problem.boundary import Dirichlet, FarField, Neumann, StateConstraint
from ._problem.controls import Ball, ControlBox, Game, Interval
from ._problem.domain import Box, Spacing
from ._problem.events import CashFlow, Decision, Exercise, Jump
from ._problem.interventions import Impulse, Singular
from ._problem.jumps import Poisson
from ._problem.markov import Markov
from ._problem.obstacles import Between
from ._problem.problem import Problem, Quantity
from ._problem.regions import Region
from ._simulation.simulation import Simulation, simulate
from ._solution.checkpoint import Checkpoint
from ._solution.solution import Solution, load
from ._solve import solve
from ._version import __version__

__all__ = [
    "Ball",
    "Between",
    "Box",
    "CashFlow",
    "Checkpoint",
    "ControlBox",
    "Decision",
    "Dirichlet",
    "Exercise",
    "FarField",
    "FileError",
    "Game",
    "Impulse",
    "Interval",
    "Jump",
    "Law",
    "Markov",
    "Mesh",
    "Neumann",
    "PcptError",
    "PcptWarning",
    "Poisson",
    "Problem",
    "ProblemError",
    "Quantity",
    "Region",
    "Sensitivities",
    "Simulation",
    "Singular",
    "Solution",
    "SolverError",
    "Spacing",
    "StateConstraint",
    "ToleranceError",
    "__version__",
    "distribution",
    "is_first_rank",
    "load",
    "once",
    "read_mesh",
    "sensitivities",
    "simulate",
    "solve",
    "spread",
]
