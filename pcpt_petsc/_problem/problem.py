"""The stochastic control problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._errors import ProblemError
from .boundary import (
    Dirichlet,
    Neumann,
    StateConstraint,
    conditions_by_side,
    fixes_value,
    opened_for,
)
from .coefficients import Coefficients
from .controls import as_control_set
from .domain import Domain
from .events import Decision, Event
from .feedback import under_policy
from .interventions import Impulse, Singular
from .jumps import Poisson
from .markov import ByRegime, Departures, Markov, in_regime
from .obstacles import Between
from .pickling import HoldsFunctions
from .regions import Region, as_regions
from .switching import cheapest_switches

# What a carried quantity's problem leaves out.
ONLY_THE_DYNAMICS: dict[str, Any] = {
    "sense": "max",
    "admissible": None,
    "events": (),
    "impulses": (),
    "singular": (),
}
_PARTS: WeakKeyDictionary[Problem, tuple[Problem, ...]] = WeakKeyDictionary()
_DATA: WeakKeyDictionary[Problem, Coefficients] = WeakKeyDictionary()


class _Average(float):
    """horizon="average", which as a number is infinite."""

    def __eq__(self, other: object) -> bool:
        return other in ("average", math.inf)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        return repr("average")

    __hash__ = float.__hash__


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(HoldsFunctions):
    """V_t + opt_q {½ tr(C D²V) + drift·DV − discount V + reward} = 0, V(x, horizon) = terminal(x).

    Coefficients are constants or vectorised functions of (x, q), with x of shape (d, n);
    `terminal` and `obstacle` take (x). A function with a parameter named t depends on time.
    Give C as `covariance`, or as `volatility` σ with C = σσᵀ.

    `stopping` is the sense in which `obstacle` and Exercise events are used; it defaults to
    `sense`. With `switching_costs` the controls are regimes, each with a value of its own.
    `admissible(x, q)` is false where q is not allowed. `breaks` are times at which data change.
    `regions` lists the Region objects that are cut out of the domain. `jumps`, `impulses` and
    `singular` list Poisson, Impulse and Singular objects, and `regimes` is a Markov.
    With horizon="average", the long-run average of the reward is optimised.
    """

    domain: Domain
    horizon: float
    controls: Any = (None,)
    sense: str | None = None
    volatility: Any = None
    covariance: Any = None
    drift: Any = None
    discount: Any = None
    reward: Any = None
    terminal: Any = None
    boundary: Any = None
    obstacle: Any = None
    stopping: str | None = None
    events: Any = ()
    switching_costs: Any = None
    admissible: Any = None
    breaks: Any = ()
    regions: Any = ()
    jumps: Any = ()
    regimes: Markov | None = None
    impulses: Any = ()
    singular: Any = ()

    def __post_init__(self) -> None:
        if not isinstance(self.domain, Domain):
            raise ProblemError(f"domain is a Box or a mesh from read_mesh, not {self.domain!r}.")
        if isinstance(self.horizon, str) and self.horizon == "average":
            object.__setattr__(self, "horizon", _Average(math.inf))
        if not isinstance(self.horizon, Real) or not self.horizon > 0:
            raise ProblemError(
                f"horizon is a positive number, math.inf for a stationary problem or 'average'; "
                f"not {self.horizon!r}."
            )
        if not self._averages:
            object.__setattr__(self, "horizon", float(self.horizon))
        object.__setattr__(self, "controls", as_control_set(self.controls))
        object.__setattr__(self, "domain", opened_for(self.boundary, self.domain))
        object.__setattr__(self, "regions", as_regions(self.regions, self.domain))
        if self.volatility is not None and self.covariance is not None:
            raise ProblemError("Give volatility or covariance, not both.")
        self._check_terms()
        self._check_events()
        self._check_breaks()
        self._check_senses()
        if self.switching_costs is not None:
            cheapest_switches(self.switching_costs, self.controls)
        for part in self._parts:
            self._check_times(part._data)
        self._check_average(self._data)

    def _check_terms(self) -> None:
        for name, kind in (("jumps", Poisson), ("impulses", Impulse), ("singular", Singular)):
            given = getattr(self, name)
            listed = tuple(given) if isinstance(given, Iterable) else (given,) * (given is not None)
            if not all(isinstance(each, kind) for each in listed):
                raise ProblemError(f"{name} is a list of {kind.__name__}(...), not {given!r}.")
            object.__setattr__(self, name, listed)
        if not isinstance(self.regimes, Markov | None):
            raise ProblemError(f"regimes is Markov(states, rates), not {self.regimes!r}.")

    def _check_average(self, data: Coefficients) -> None:
        if not self._averages:
            return
        discounts = callable(self.discount) or np.any(self.discount)
        if discounts or data.obstacles or any(map(fixes_value, data.rules.values())):
            raise ProblemError(
                "A long-run average is of a process that is not discounted and never ends. Leave "
                "out the discount, the obstacle and any side or target with a given value; or use "
                "horizon=math.inf."
            )

    def _check_events(self) -> None:
        given = () if self.events is None else self.events
        listed = tuple(given) if np.iterable(given) else (given,)
        object.__setattr__(self, "events", listed)
        for event in listed:
            if not isinstance(event, Event):
                raise ProblemError(
                    f"An event is a CashFlow, Exercise, Jump or Decision, not {event!r}."
                )
            if not isinstance(event.time, Real) or not 0 <= event.time <= self.horizon < math.inf:
                raise ProblemError(
                    f"An event's time must lie between 0 and a finite horizon; {event.time!r} "
                    f"does not, with horizon = {self.horizon:g}."
                )

    def _check_breaks(self) -> None:
        given = () if self.breaks is None else self.breaks
        listed = tuple(given) if isinstance(given, Iterable) else (given,)
        if not all(
            isinstance(t, Real) and 0 <= float(t) <= self.horizon < math.inf for t in listed
        ):
            raise ProblemError(
                f"breaks is a list of times between 0 and a finite horizon; {self.breaks!r} is "
                f"not, with horizon = {self.horizon:g}."
            )
        object.__setattr__(self, "breaks", tuple(map(float, listed)))

    def _check_senses(self) -> None:
        one_control = isinstance(self.controls, tuple) and len(self.controls) == 1
        one_sided = self.obstacle is not None and not isinstance(self.obstacle, Between)
        may_stop = one_sided or any(hasattr(e, "payoff") for e in self.events)
        needs_sense = not one_control or self._intervenes or (may_stop and self.stopping is None)
        if self.sense not in ("min", "max") and (needs_sense or self.sense is not None):
            cure = ' Or say who stops, as with stopping="max".' * (may_stop and one_control)
            raise ProblemError(f'sense must be "min" or "max", not {self.sense!r}.{cure}')
        if self.stopping not in ("min", "max", None):
            raise ProblemError(f'stopping must be "min" or "max", not {self.stopping!r}.')

    def _check_times(self, data: Coefficients) -> None:
        if self.horizon < math.inf:
            if self.terminal is None:
                raise ProblemError("A finite horizon needs terminal=, if only terminal=0.")
        elif data.operator_varies or data.data_vary or data.obstacles_vary or data.moves_vary:
            raise ProblemError(
                "A stationary problem cannot depend on time. Remove the parameter t from its "
                "functions, or give a finite horizon."
            )

    @property
    def _data(self) -> Coefficients:
        """With Markov regimes, those of the first."""
        if self not in _DATA:
            _DATA[self] = self._parts[0]._data if self.regimes else Coefficients(vars(self))
        return _DATA[self]

    @property
    def _parts(self) -> tuple[Problem, ...]:
        """The problem within each Markov regime; without any, itself."""
        if self.regimes and self not in _PARTS:
            _PARTS[self] = tuple(map(self._in_regime, range(len(self.regimes.states))))
        return _PARTS.get(self, (self,))

    def _in_regime(self, number: int) -> Problem:
        assert self.regimes
        shared = "domain", "controls", "regimes", "switching_costs"
        state = self.regimes.states[number]
        bound = {k: in_regime(v, number, state) for k, v in vars(self).items() if k not in shared}
        if any(a.level is not b.level for a, b in zip(self.regions, bound["regions"], strict=True)):
            raise ProblemError("A Region is the same in every regime: its level cannot name one.")
        part = replace(self, regimes=None, **bound)
        _DATA[part] = Coefficients(vars(part), Departures(self.regimes, number))
        return part

    def _by_regime(self, make: Callable[[Problem], Any]) -> Any:
        """A datum that is made from the problem within each Markov regime."""
        return ByRegime(tuple(map(make, self._parts))) if self.regimes else make(self)

    @property
    def _sides(self) -> dict[str, Any]:
        """Each side's condition, for all the Markov regimes."""
        return conditions_by_side(self.boundary, self.domain)

    @property
    def _averages(self) -> bool:
        return isinstance(self.horizon, _Average)

    @property
    def _intervenes(self) -> bool:
        return bool(
            self.impulses or self.singular or any(isinstance(e, Decision) for e in self.events)
        )

    @property
    def _leaps(self) -> bool:
        return bool(self.jumps or self.regimes)

    @property
    def _sign(self) -> float:
        """Methods always maximise, so a minimum is solved for −V."""
        return -1.0 if self.sense == "min" else 1.0

    @property
    def _stop_sign(self) -> float:
        """1 if stopping is used to raise the value, and −1 if to lower it."""
        return self._data.stop_sign

    def with_policy(self, policy: Callable[..., Any] | Any) -> Problem:
        """The problem with its control fixed: a constant, or a function of x, or of x and t.

        The coefficients are then given q as the policy returns it, one value a point.
        """
        if self.switching_costs is not None:
            raise ProblemError("A switching problem has no feedback policy in x and t alone.")
        if not callable(policy):
            return replace(self, controls=[policy])
        return replace(self, controls=[None], admissible=None, **under_policy(self, policy))


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantity(HoldsFunctions):
    """An expectation to carry along under the computed policy, such as E[X_T].

    The fields mean what they do in Problem, and none is inherited from it. `stopped` is paid where
    the policy stops. `boundary` must be given if the problem ends or reflects at its boundary.
    `regions` has for each Region the value or the slope on its edge; they default to 0.
    """

    terminal: Any = 0.0
    reward: Any = None
    discount: Any = None
    boundary: Any = None
    stopped: Any = 0.0
    regions: Any = None

    def _paid_in(self, problem: Problem, **changes: Any) -> Problem:
        """The problem's dynamics with these payments."""
        fields, count = vars(self) | changes, len(problem.regions)
        data = [0.0] * count if self.regions is None else self.regions
        if not isinstance(data, list | tuple) or len(data) != count:
            raise ProblemError(
                f"A Quantity's regions is a list with a value for each of the problem's {count} "
                f"regions, not {data!r}."
            )
        if fields["boundary"] is None:
            sides = problem._data.conditions.items()
            fields["boundary"] = {s: c for s, c in sides if isinstance(c, StateConstraint)} or None
        stopped = fields.pop("stopped")
        fields["obstacle"] = None if problem._averages else stopped  # an average never stops
        fields["regions"] = [
            Region(
                each.level, Dirichlet(given) if isinstance(each.rule, Dirichlet) else Neumann(given)
            )
            for each, given in zip(problem.regions, data, strict=True)
        ]
        return replace(problem, **fields)
