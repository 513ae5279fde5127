"""What happens between steps: progress, checkpoints, signals and the clock."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator

from .._errors import OutOfTime
from .._linalg.log import log_stage
from .._linalg.signals import interruption, pending_signal
from .._solution.checkpoint import Slot
from .._solution.checkpoint_file import Progress
from .._solution.saver import HOLD, SAVE
from .._solution.shelf import Kept as Kept
from .stepper import Stepper

_LATE = SAVE + 1


class Pulse:
    def __init__(self, stepper: Stepper, slot: Slot | None) -> None:
        self._stepper, self._slot, self._plan = stepper, slot, stepper.plan
        self._report = self._plan.progress if stepper.team.everyone.rank == 0 else None
        self.resumed = slot.progress if slot else None

    def __call__(self, done: int, total: int, kept: Kept) -> None:
        slot, team = self._slot, self._stepper.team
        if self._report:
            self._report(done, total)
        late = time.monotonic() > self._plan.deadline
        due, signal = team.check(
            _LATE if late else slot.after_step() if slot else 0, pending_signal()
        )
        if done == total:
            return
        hint = ""
        if slot and (due or signal):
            progress = Progress(done, self._stepper.state(), kept)
            if due == HOLD and not signal:
                slot.hold(progress)
            else:
                hint = slot.resume_hint(slot.save(progress, team.everyone))
        if signal:
            raise interruption(signal, hint)
        if due == _LATE:
            raise OutOfTime("The time ran out.")


class Stopwatch:
    """Wall time by stage. The same stages appear in PETSc's -log_view."""

    def __init__(self) -> None:
        self.seconds = {"set-up": 0.0, "steps": 0.0, "output": 0.0}
        self._stages = {name: log_stage(name) for name in self.seconds}
        self._current, self._since = "", 0.0

    def enter(self, name: str) -> None:
        now = time.perf_counter()
        if self._current:
            self.seconds[self._current] += now - self._since
            self._stages[self._current].pop()
        if name:
            self._stages[name].push()
        self._current, self._since = name, now

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        self.enter("set-up")
        try:
            yield
        finally:
            self.enter("")
