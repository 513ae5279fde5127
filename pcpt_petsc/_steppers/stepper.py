"""What all steppers share: their unknowns, dates, stopping, and what is recorded."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats, Mask
from .._chain.chain import Chain
from .._chain.choices import Move, Payment, Stop
from .._chain.interventions import Offer, choice_size
from .._chain.markov import carried_chains, chain_of
from .._linalg.team import Team
from .._planning.plan import Plan
from .._planning.timeline import Step
from .._solution.history import Frame
from .acting import Acting

VALUE = "value"


def regime_name(number: int) -> str:
    return f"regime/{number}"


def carried_name(name: str) -> str:
    return f"carried/{name}"


class Witness:
    """Is told of all that a march does to the optimised layers, in order. This one takes no notice.
    An `event` is the problem's own, or None for what may happen at any time."""

    def start(self) -> None:
        """The values are set at the horizon, maybe not for the first time."""

    def step(self, stepper: Stepper, step: Step, record: bool) -> None:
        """Takes the step, since a witness may need more of it recorded."""
        stepper.step(step, record)

    def date(self, t: float) -> None:
        """Its events come next."""

    def happens(self, layer: Layer, happening: Payment | Move, t: float, event: Any) -> None:
        """Before it is made."""

    def stops(self, layer: Layer, stop: Stop, t: float, event: Any) -> None:
        """Before the stop is applied."""

    def moves(self, layer: Layer, acts: Mask, offer: Offer, t: float, event: Any) -> None:
        """The layer's values are those where the moves lead."""

    def end(self) -> None:
        """The values are those of t = 0."""


class Layer:
    """One unknown function on a chain. `followers` are carried under its policy."""

    witness = Witness()

    def __init__(self, chain: Chain, values: Floats | None = None, regime: int = 0) -> None:
        self.chain, self.regime = chain, regime
        self.values = np.zeros(chain.count) if values is None else values
        self.rates = np.zeros(chain.count)
        self.choices = np.full(chain.count, regime, dtype=np.intp)
        self.stopped = np.zeros(chain.count, dtype=bool)
        self.policy: Floats | None = None
        self.followers: list[Layer] = []
        self.acting: Acting | None = None
        # The number, the target and the amounts of the move at each node.
        self.moved: list[Floats] = []

    def allow_moves(self, team: Team) -> None:
        chain, problem = self.chain, self.chain.plan.problem
        if moves := chain.moves():
            self.acting = Acting(chain, moves, team)
        if problem._intervenes:
            sizes = (), (chain.mesh.dimension,), (choice_size(problem),)
            kinds = np.int16, float, float
            self.moved = [np.zeros((*s, chain.count), k) for s, k in zip(sizes, kinds, strict=True)]

    def act(self, t: float, age: int) -> None:
        """Makes the impulses and pushes that gain, this many steps after a date."""
        if self.acting:
            self.stop(self.chain.stop(t), t)  # a move may be made in order to stop where it leads
            self.acting.age = age
            self.acting.at_once(self.values, [each.values for each in self.followers], t)
            self.witness.moves(self, self.acting.acts, self.acting.offer, t, None)
            self.note(self.acting.acts, self.acting.offer)
            self.stopped &= ~self.acting.acts

    def note(self, acts: Mask, offer: Offer) -> None:
        for held, new in zip(
            self.moved, (offer.numbers, offer.targets, offer.amounts), strict=True
        ):
            np.copyto(held, new, where=acts)

    def forget_moves(self) -> None:
        for held in self.moved:
            held[:] = 0

    def decide(self, decision: Any, t: float, team: Team) -> None:
        moves, whole = self.chain.moves(decision), team.whole(self.values)
        assert moves
        offer = moves.best(whole, t, thorough=True)
        worth = offer.rewards + self.chain.read(whole, offer.targets)
        acts = worth > self.values + 1e-13 * np.abs(self.values)
        self.witness.moves(self, acts, offer, t, decision)
        np.copyto(self.values, worth, where=acts)
        for follower in self.followers:
            moved = self.chain.read(team.whole(follower.values), offer.targets)
            np.copyto(follower.values, moved, where=acts)
        self.note(acts, offer)

    def stop(self, stop: Stop | None, t: float, record: bool = True, event: Any = None) -> None:
        if stop is None:
            return
        self.witness.stops(self, stop, t, event)
        if record or self.followers:
            taken = stop.is_taken(self.values)
            self.stopped |= taken
            for follower in self.followers:
                follower.values[taken] = follower.chain.paid_where(taken, t)
        stop.apply(self.values)

    def frame(self, team: Team, policy_of: Layer | None = None) -> Frame:
        sign, leader = self.chain.sign, policy_of or self
        policy = leader.choices.astype(np.int32), leader.stopped
        values, rates, choices, stopped = map(
            team.whole, (sign * self.values, sign * self.rates, *policy)
        )
        searched = None if leader.policy is None else team.whole(leader.policy.T).T
        moved = zip(("moves", "targets", "amounts"), leader.moved, strict=False)
        moves = {name: team.whole(held.T).T for name, held in moved}
        return Frame(values, rates, choices, stopped, searched, **moves)


class Stepper:
    """`layers` are optimised. `step` goes back one step; with `record` it notes the policy too."""

    layers: list[Layer]
    policy_iterations = stages = 0
    witness = Witness()

    def __init__(self, plan: Plan, team: Team) -> None:
        self.plan, self.team = plan, team
        self.solvers: list[Any] = []
        outer = team.my_controls(len(plan.controls) // plan.inner)
        self.mine = range(outer.start * plan.inner, outer.stop * plan.inner)

    def prepare(self, step: Step) -> None:
        """Assembles and factorises whatever this step cannot take over from the last."""
        raise NotImplementedError

    def step(self, step: Step, record: bool) -> None:
        raise NotImplementedError

    def frames(self) -> dict[str, Frame]:
        raise NotImplementedError

    def state(self) -> dict[str, Floats]:
        """Whole arrays from which `restore` goes on, on any number of ranks."""
        raise NotImplementedError

    def restore(self, state: dict[str, Floats]) -> None:
        raise NotImplementedError

    def every_layer(self) -> list[Layer]:
        return self.layers + [follower for layer in self.layers for follower in layer.followers]

    def report_to(self, witness: Witness) -> None:
        self.witness = witness
        for layer in self.layers:
            layer.witness = witness

    def start(self, events: Sequence[Any], t: float, smooth: bool) -> None:
        """Sets the values at the horizon t."""
        self.witness.start()
        for layer in self.every_layer():
            layer.values[:] = layer.chain.terminal(layer.regime, smooth)
        self.pass_date(events, t, smooth)

    def stop_at(self, t: float) -> None:
        for layer in self.layers:
            layer.stop(layer.chain.stop(t), t)

    def pass_date(self, events: Sequence[Any], t: float, smooth: bool) -> None:
        self.witness.date(t)
        for layer in self.layers:
            happenings = layer.chain.on_date(events, t, smooth)
            for event, happening in zip(events, happenings, strict=True):
                if isinstance(happening, Payment):
                    self.witness.happens(layer, happening, t, event)
                    layer.values += happening.amounts
                elif isinstance(happening, Stop):
                    layer.stop(happening, t, event=event)
                elif isinstance(happening, Move):
                    self.witness.happens(layer, happening, t, event)
                    for moved in (layer, *layer.followers):
                        whole = self.team.whole(moved.values)
                        moved.values[:] = layer.chain.read(whole, happening.destinations)
                else:
                    layer.decide(happening, t, self.team)
            layer.act(t, 0)
        self.stop_at(t)


class OneMeshStepper(Stepper):
    """One value on the common mesh, and the quantities carried under its policy."""

    def __init__(self, plan: Plan, team: Team, chain: Chain | None = None) -> None:
        super().__init__(plan, team)
        rows = team.blocks.rows if team.blocks else team.rows_of(plan.mesh)
        self.main = Layer(chain or chain_of(plan.problem, plan.mesh, rows, plan))
        carried = {carried_name(k): Layer(c) for k, c in carried_chains(plan, rows).items()}
        self.main.followers = list(carried.values())
        self.main.allow_moves(team)
        self.layers, self.named = [self.main], {VALUE: self.main} | carried

    def frames(self) -> dict[str, Frame]:
        return {name: layer.frame(self.team, self.main) for name, layer in self.named.items()}

    def _arrays(self) -> dict[str, Floats]:
        return {name: layer.values for name, layer in self.named.items()}

    def state(self) -> dict[str, Floats]:
        return {name: self.team.whole(array) for name, array in self._arrays().items()}

    def restore(self, state: dict[str, Floats]) -> None:
        for name, array in self._arrays().items():
            array[:] = state[name][self.main.chain.rows]
