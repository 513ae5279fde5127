"""Signals turned into a flag, so that ranks stop together and between steps."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator

_received = [0]


class Terminated(KeyboardInterrupt):
    """SIGTERM arrived."""


def pending_signal() -> int:
    return _received[0]


def interruption(number: int, detail: str = "") -> KeyboardInterrupt:
    _received[0] = 0
    kind = Terminated if number == signal.SIGTERM else KeyboardInterrupt
    return kind(f"Stopped by {signal.Signals(number).name}.{detail}")


@contextlib.contextmanager
def deferring(*numbers: signal.Signals) -> Iterator[None]:
    def note(number: int, frame: object) -> None:
        if _received[0] == number == signal.SIGINT:
            raise interruption(number)  # a second Ctrl-C does not wait
        _received[0] = number

    if threading.current_thread() is not threading.main_thread():
        numbers = ()
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
        late, _received[0] = (_received[0], 0) if _received[0] in previous else (0, _received[0])
        if late:
            signal.raise_signal(late)
