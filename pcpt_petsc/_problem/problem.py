"""The stochastic control problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary

from .._arrays import Floats
from .._errors import ProblemError
from .boundary import Dirichlet, Neumann, opened_for
from .coefficients import Coefficients
from .controls import as_control_set
from .domain import Domain
from .events import Event
from .functions import NO_CONTROL, UserFunction
from .obstacles import Between
from .pickling import HoldsFunctions
from .regions import Region, as_regions
from .switching import cheapest_switches

_DATA: WeakKeyDictionary[Problem, Coefficients] = WeakKeyDictionary()


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(HoldsFunctions):
    """V_t + opt_q {½ tr(C D²V) + drift·DV − discount V + reward} = 0, V(x, horizon) = terminal(x).

    Coefficients are constants or vectorised functions of (x, q), with x of shape (d, n);
    `terminal` and `obstacle` take (x). A function with a parameter named t depends on time.
    Give C as `covariance`, or as `volatility` σ with C = σσᵀ.

    `stopping` is the sense in which `obstacle` and Exercise events are used; it defaults to
    `sense`. With `switching_costs` the controls are regimes, each with a value of its own.
    `admissible(x, q)` is false where q is not allowed. `breaks` are times at which data change.
    `regions` lists the Region objects that are cut out of the domain.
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

    def __post_init__(self) -> None:
        if not isinstance(self.domain, Domain):
            raise ProblemError(f"domain is a Box or a mesh from read_mesh, not {self.domain!r}.")
        if not isinstance(self.horizon, Real) or not self.horizon > 0:
            raise ProblemError(
                f"horizon is a positive number, or math.inf for a stationary problem; "
                f"not {self.horizon!r}."
            )
        object.__setattr__(self, "horizon", float(self.horizon))
        object.__setattr__(self, "controls", as_control_set(self.controls))
        object.__setattr__(self, "domain", opened_for(self.boundary, self.domain))
        object.__setattr__(self, "regions", as_regions(self.regions, self.domain))
        if self.volatility is not None and self.covariance is not None:
            raise ProblemError("Give volatility or covariance, not both.")
        self._check_events()
        self._check_breaks()
        self._check_senses()
        if self.switching_costs is not None:
            cheapest_switches(self.switching_costs, self.controls)
        self._check_times(self._data)

    def _check_events(self) -> None:
        listed = (self.events,) if isinstance(self.events, Event) else tuple(self.events)
        object.__setattr__(self, "events", listed)
        for event in listed:
            if not isinstance(event, Event):
                raise ProblemError(f"An event is a CashFlow, Exercise or Jump, not {event!r}.")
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
        needs_sense = not one_control or (may_stop and self.stopping is None)
        if self.sense not in ("min", "max") and (needs_sense or self.sense is not None):
            raise ProblemError(f'sense must be "min" or "max", not {self.sense!r}.')
        if self.stopping not in ("min", "max", None):
            raise ProblemError(f'stopping must be "min" or "max", not {self.stopping!r}.')

    def _check_times(self, data: Coefficients) -> None:
        if self.horizon < math.inf:
            if self.terminal is None:
                raise ProblemError("A finite horizon needs terminal=, if only terminal=0.")
        elif data.operator_varies or data.data_vary or data.obstacles_vary:
            raise ProblemError(
                "A stationary problem cannot depend on time. Remove the parameter t from its "
                "functions, or give a finite horizon."
            )

    @property
    def _data(self) -> Coefficients:
        if self not in _DATA:
            _DATA[self] = Coefficients(vars(self))
        return _DATA[self]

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
        feedback = UserFunction("policy", policy)
        fixed: dict[str, Any] = {
            name: _under(feedback, UserFunction(name, given, controlled=True))
            for name in ("volatility", "covariance", "drift", "discount", "reward")
            if callable(given := getattr(self, name))
        }
        return replace(self, controls=[None], admissible=None, **fixed)


def _under(feedback: UserFunction, coefficient: UserFunction) -> Callable[..., Any]:
    def at_time(x: Floats, t: float) -> Any:
        return coefficient.call(x, feedback.call(x, NO_CONTROL, t), t)

    return at_time if feedback.varies or coefficient.varies else lambda x: at_time(x, 0.0)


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
        fields["obstacle"] = fields.pop("stopped")
        fields["regions"] = [
            Region(
                each.level, Dirichlet(given) if isinstance(each.rule, Dirichlet) else Neumann(given)
            )
            for each, given in zip(problem.regions, data, strict=True)
        ]
        return replace(problem, **fields)
