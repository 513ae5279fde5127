"""When a checkpoint is written, on the one rank that writes it.

A launcher may kill a second after SIGTERM, which is too soon to finish a long step. So a save
follows each long step. After short ones the state is held ready, and a thread writes it if the next
step turns out long. The thread alone would not do: a call into PETSc keeps it from running.
"""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from .._errors import FileError
from .._linalg.signals import pending_signal
from .checkpoint_file import Progress

HOLD, SAVE = 1, 2

_LONG_STEP = 0.3
# Work lasts at least this many times as long as a save that was not asked for, or as a hold.
_WORK_A_SAVE, _WORK_A_HOLD = 10, 30


class Saver:
    def __init__(
        self,
        solves: dict[str, Progress],
        write: Callable[[dict[str, Progress]], None],
        every: float,
    ) -> None:
        self.solves, self._write, self._every = solves, write, every
        self.failure: FileError | None = None
        self._writing, self._unsaved = threading.Lock(), False
        self._stepped_at = self._saved_at = self._held_at = time.monotonic()
        self._save_seconds = self._hold_seconds = 0.0

    def after_step(self) -> int:
        """What to do with the state: SAVE it, HOLD it, or nothing."""
        now = time.monotonic()
        seconds, self._stepped_at = now - self._stepped_at, now
        too_slow = seconds + self._save_seconds > _LONG_STEP and self._can_afford_save()
        if too_slow or now - self._saved_at >= self._every:
            return SAVE
        return HOLD * (now - self._held_at >= _WORK_A_HOLD * self._hold_seconds)

    def hold(self, fingerprint: str, progress: Progress) -> None:
        self.solves[fingerprint], self._unsaved = progress, True
        self._held_at = time.monotonic()
        self._hold_seconds = self._held_at - self._stepped_at

    def save(self, fingerprint: str, progress: Progress) -> None:
        self.solves[fingerprint], self._unsaved = progress, True
        self._flush()
        self._stepped_at = time.monotonic()

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        ended = threading.Event()

        def watch() -> None:
            while not ended.wait(_LONG_STEP / 4):
                stalled = time.monotonic() - self._stepped_at > _LONG_STEP
                if stalled and self._unsaved and (self._can_afford_save() or pending_signal()):
                    self._flush()

        thread = threading.Thread(target=watch, name="pcpt checkpoint", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def _can_afford_save(self) -> bool:
        return time.monotonic() - self._saved_at >= _WORK_A_SAVE * self._save_seconds

    def _flush(self) -> None:
        with self._writing:
            if not self._unsaved:
                return
            start, self._unsaved = time.monotonic(), False
            try:
                self._write(self.solves.copy())
                self.failure = None
            except FileError as error:
                self.failure = error
            self._saved_at = time.monotonic()
            self._save_seconds = self._saved_at - start
