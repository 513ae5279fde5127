"""A problem's coefficients with a feedback policy in place of the control."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._arrays import Floats
from .functions import NO_CONTROL, UserFunction
from .jumps import JumpLaw, Poisson
from .markov import ByRegime, Markov, in_regime

_COEFFICIENTS = "volatility", "covariance", "drift", "discount", "reward"


def under_policy(problem: Any, policy: Callable[..., Any]) -> dict[str, Any]:
    """The fields that change."""
    if not problem.regimes:
        return _fields(problem, UserFunction("policy", policy))
    states, rates = problem.regimes.states, problem.regimes.rates
    feedbacks = [UserFunction("policy", in_regime(policy, *pair)) for pair in enumerate(states)]
    each = [_fields(*pair) for pair in zip(problem._parts, feedbacks, strict=True)]

    def within(number: int, given: Any) -> Any:
        return _under(feedbacks[number], in_regime(given, number, states[number]))

    if callable(rates):
        rates = ByRegime(tuple(within(j, rates) for j in range(len(states))))
    else:
        rates = [[within(j, entry) for entry in row] for j, row in enumerate(rates)]
    fields = {name: ByRegime(tuple(own[name] for own in each)) for name in _COEFFICIENTS}
    jumps = [
        replace(
            jump,
            **{
                k: ByRegime(tuple(getattr(own["jumps"][n], k) for own in each))
                for k in ("rate", "to")
            },
        )
        for n, jump in enumerate(problem.jumps)
    ]
    return {name: v for name, v in fields.items() if callable(getattr(problem, name))} | {
        "jumps": jumps,
        "regimes": Markov(states, rates),
    }


def _fields(problem: Any, feedback: UserFunction) -> dict[str, Any]:
    pairs = zip(problem.jumps, problem._data.jumps, strict=True)
    fields = {name: _under(feedback, getattr(problem, name)) for name in _COEFFICIENTS}
    return fields | {"jumps": [_jump_under(feedback, *pair) for pair in pairs]}


def _under(feedback: UserFunction, given: Any) -> Any:
    if not callable(given):
        return given
    coefficient = UserFunction("a coefficient", given, controlled=True)

    def at_time(x: Floats, t: float) -> Any:
        return coefficient.call(x, feedback.call(x, NO_CONTROL, t), t)

    return at_time if feedback.varies or coefficient.varies else lambda x: at_time(x, 0.0)


def _jump_under(feedback: UserFunction, jump: Poisson, law: JumpLaw) -> Poisson:
    def to(x: Floats, z: Any, t: float) -> Any:
        return law.call(x, z, feedback.call(x, NO_CONTROL, t), t)

    forms: dict[tuple[bool, bool], Any] = {
        (True, True): to,
        (True, False): lambda x, z: to(x, z, 0.0),
        (False, True): lambda x, t: to(x, None, t),
        (False, False): lambda x: to(x, None, 0.0),
    }
    fixed = forms[bool(law.marks.size), feedback.varies or law.varies]
    return replace(
        jump, rate=_under(feedback, jump.rate), to=fixed if law.is_controlled else jump.to
    )
