"""Draws the pictures on the pages of the models."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from studies import household_pictures

import pcpt_petsc as pcpt
from pcpt_petsc.models.asian import asian
from pcpt_petsc.models.barrier import barrier
from pcpt_petsc.models.consumption_portfolio import consumption_portfolio
from pcpt_petsc.models.counterparty import counterparty
from pcpt_petsc.models.exchange_rate import exchange_rate
from pcpt_petsc.models.growth import growth
from pcpt_petsc.models.indifference import indifference
from pcpt_petsc.models.jump_diffusion import MertonJumps, jump_diffusion
from pcpt_petsc.models.liquidation import liquidation
from pcpt_petsc.models.market_making import market_making
from pcpt_petsc.models.optimal_dividends import optimal_dividends
from pcpt_petsc.models.reach_avoid import reach_avoid
from pcpt_petsc.models.regime_switching import Regime, regime_switching
from pcpt_petsc.models.transaction_costs import transaction_costs
from pcpt_petsc.models.withdrawal_guarantee import withdrawal_guarantee


def curves(x: Any, label: str, lines: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(8, 3), layout="constrained")
    for panel, (title, y) in zip(figure.subplots(1, 2), lines.items(), strict=True):
        panel.plot(x, y)
        panel.set(xlabel=label, title=title)
    return figure


def economy() -> Figure:
    problem = growth(productivity=0.5, share=0.3, depreciation=0.05, discount=0.01, aversion=4)
    x = np.linspace(0.5, 12, 100)
    solution = pcpt.solve(problem, rtol=1e-4, at=x)
    return curves(x, "capital", {"value": solution.value(x), "consumption": solution.policy(x)})


def investor() -> Figure:
    problem = consumption_portfolio(
        rate=0.02, mu=0.06, sigma=0.2, discount=0.05, aversion=2, income=0.1
    )
    x = np.linspace(0.02, 10, 200)
    share, fraction = pcpt.solve(problem, rtol=1e-3, at=x).policy(x).T
    return curves(
        x, "wealth", {"consumption": share * (x + 0.1), "fraction in the stock": fraction}
    )


def seller() -> Figure:
    problem = liquidation(shares=1, horizon=1, impact=0.1, risk=0.4, penalty=1e4)
    solution, x = pcpt.solve(problem, tol=1e-3, at=1.0), np.linspace(0, 1, 100)
    return curves(x, "shares", {"cost": solution.value(x), "rate of selling": solution.policy(x)})


def boat() -> Figure:
    def target(x: Any) -> Any:
        return np.hypot(x[0] + 1, x[1]) - 0.5

    def danger(x: Any) -> Any:
        return np.hypot(x[0] - 0.3, x[1]) - 0.5

    problem = reach_avoid(
        domain=pcpt.Box([-4, -3], [3, 3]),
        horizon=2.0,
        controls=[(np.cos(a), np.sin(a)) for a in np.arange(16) * np.pi / 8],
        disturbances=[-0.2, 0.2],
        dynamics=lambda x, q: [q[0][0], q[0][1] + q[1]],
        target=target,
        danger=danger,
    )
    solution = pcpt.solve(
        problem, cells=80, steps=40, method="direct", stepping="bdf2", upwinding="limited"
    )
    x = np.meshgrid(np.linspace(-4, 3, 200), np.linspace(-3, 3, 200))
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    panel, values = figure.subplots(), solution.value(*x)
    figure.colorbar(panel.contourf(*x, values, 20, cmap="RdBu_r", vmin=-2, vmax=2), label="value")
    for field, colour in ((values, "black"), (target(x), "green"), (danger(x), "red")):
        panel.contour(*x, field, [0], colors=colour)
    panel.set(aspect="equal", title="target (green), danger (red) and V = 0")
    return figure


def compared(x: Any, label: str, title: str, lines: dict[str, Any], style: str = "-") -> Figure:
    figure = Figure(figsize=(5.5, 3), layout="constrained")
    panel = figure.subplots()
    for name, y in lines.items():
        panel.plot(x, y, style, label=name)
    panel.set(xlabel=label, title=title)
    panel.legend()
    return figure


def prices(x: Any, label: str, title: str, problems: dict[str, pcpt.Problem]) -> Figure:
    lines = {name: pcpt.solve(each, tol=1e-2, at=x).value(x) for name, each in problems.items()}
    return compared(x, label, title, lines)


YEAR: dict[str, Any] = {"expiry": 1, "rate": 0.05, "sigma": 0.25}
PUT, CALL = (YEAR | {"payoff": payoff, "strike": 100} for payoff in ("put", "call"))
SPOTS = np.linspace(70, 130, 61)


def crashes() -> Figure:
    problems = {
        f"intensity {often}": jump_diffusion(
            **PUT | {"expiry": 0.25, "sigma": 0.15},
            jumps=MertonJumps(intensity=often, mean=-0.9, deviation=0.45),
            exercise="american",
        )
        for often in (0, 0.1, 0.5)
    }
    return prices(SPOTS, "spot", "American put", problems)


def moods() -> Figure:
    problem = regime_switching(
        payoff="put",
        strike=100,
        expiry=1,
        regimes=[Regime(rate=0.05, sigma=0.15), Regime(rate=0.02, sigma=0.45)],
        transitions=[[0, 0.5], [2, 0]],
        exercise="american",
    )
    calm, wild = pcpt.solve(problem, tol=1e-2, at=SPOTS).regimes
    lines = {"calm": calm.value(SPOTS), "wild": wild.value(SPOTS)}
    return compared(SPOTS, "spot", "American put", lines)


def barriers() -> Figure:
    out = CALL | {"knock": "out", "up": 130}
    problems = {
        "continuous": barrier(**out),
        "quarterly": barrier(**out, monitoring=[0.25, 0.5, 0.75, 1]),
        "upper, σ in [0.2, 0.3]": barrier(**out | {"sigma": (0.2, 0.3)}),
    }
    return prices(SPOTS, "spot", "Up-and-out call", problems)


def means() -> Figure:
    call = YEAR | {"payoff": "call", "spot": 100}
    problems = {
        "expiry alone": asian(**call, fixings=[1]),
        "quarterly": asian(**call, fixings=[0.25, 0.5, 0.75, 1]),
        "continuous": asian(**call),
    }
    return prices(SPOTS, "strike", "Call on the mean", problems)


def credit() -> Figure:
    forward = CALL | {"payoff": lambda s: s - 100}
    lines = {}
    for own in (0, 0.02, 0.1):
        problem = counterparty(**forward, their_hazard=0.1, own_hazard=own, funding_spread=0.012)
        value = pcpt.solve(problem, tol=1e-2, at=SPOTS).value(SPOTS)
        lines[f"own hazard {own}"] = value - (SPOTS - 100 * np.exp(-0.05))
    return compared(SPOTS, "spot", "Adjustment to a forward's value", lines)


def untraded() -> Figure:
    put = PUT | {"mu": 0.08, "sharpe": 0.3, "rho": 0.7, "aversion": 0.1}
    problems = {side: indifference(**put, side=side) for side in ("seller", "buyer")}
    return prices(SPOTS, "spot", "Indifference price of a put", problems)


def dealer() -> Figure:
    problem = market_making(horizon=1, sigma=2, aversion=0.1, intensity=10, decay=1.5, limit=5)
    held = np.arange(-4, 5)
    bid, ask = pcpt.solve(problem, tol=2e-2, at=held).policy(held).T
    return compared(held, "inventory", "Quotes less the mid price", {"ask": ask, "bid": -bid}, "o-")


def trader() -> Figure:
    problem = transaction_costs(
        rate=0.02, mu=0.04, sigma=0.2, discount=0.05, aversion=1, buying=0.01, selling=0.01
    )
    x, solution = np.linspace(0, 1, 200), pcpt.solve(problem, tol=1e-5, at=0.0)
    lines = {"value": solution.value(x), "fraction after trading": solution.destination(x)}
    return curves(x, "fraction in the stock", lines)


def bank() -> Figure:
    problem = exchange_rate(sigma=0.3, discount=0.02, fixed_cost=0.1, proportional_cost=1)
    x, solution = np.linspace(-1, 1, 400), pcpt.solve(problem, tol=1e-3, at=0.0)
    lines = {"value": solution.value(x), "after intervening": solution.destination(x)}
    return curves(x, "log of the rate over its parity", lines)


def firm() -> Figure:
    x = np.linspace(0, 5, 200)
    solution = pcpt.solve(optimal_dividends(income=0.5, sigma=1, discount=0.1), tol=1e-5, at=x)
    return curves(x, "surplus", {"value": solution.value(x), "payout": x - solution.destination(x)})


def annuity() -> Figure:
    problem = withdrawal_guarantee(
        premium=100, years=10, rate=0.05, sigma=0.2, penalty=0.1, fee=0.02
    )
    solution = pcpt.solve(
        problem, cells=(320, 10), steps=200, method="direct", stepping="bdf2", keep=[1]
    )
    x = np.meshgrid(np.linspace(0, 250, 250), np.arange(0.0, 101, 10))
    figure = Figure(figsize=(5.5, 3), layout="constrained")
    panel = figure.subplots()
    figure.colorbar(panel.pcolormesh(*x, x[1] - solution.destination(*x, t=1)[1]))
    panel.set(xlabel="account", ylabel="guarantee", title="Withdrawal after one year")
    return figure


PICTURES: dict[str, Callable[[], Figure]] = {
    "growth": economy,
    "huggett": household_pictures.lenders,
    "aiyagari": household_pictures.savers,
    "consumption-portfolio": investor,
    "liquidation": seller,
    "reach-avoid": boat,
    "jump-diffusion": crashes,
    "regime-switching": moods,
    "barrier": barriers,
    "asian": means,
    "counterparty": credit,
    "indifference": untraded,
    "market-making": dealer,
    "transaction-costs": trader,
    "exchange-rate": bank,
    "optimal-dividends": firm,
    "withdrawal-guarantee": annuity,
}


def draw(name: str, folder: Path) -> None:
    path = folder / f"{name}.png"
    PICTURES[name]().savefig(path, dpi=80)
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("results"))
    parser.add_argument("--only", nargs="+", choices=PICTURES, default=PICTURES, metavar="NAME")
    arguments = parser.parse_args()
    folder, names = arguments.output, arguments.only
    folder.mkdir(parents=True, exist_ok=True)
    pcpt.spread(lambda name: draw(name, folder), names)


if __name__ == "__main__":
    main()
