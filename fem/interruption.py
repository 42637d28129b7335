"""Let Ctrl-C and SIGTERM wait for the end of a step, so that the run can be saved."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

STOPS = (signal.SIGINT, signal.SIGTERM)
_deferrals: list[list[int]] = []  # the signals that each open deferral has received


@contextmanager
def _handled_by(handler: Callable[[int], None]) -> Iterator[None]:
    earlier = [signal.signal(stop, lambda number, _: handler(number)) for stop in STOPS]
    try:
        yield
    finally:
        for stop, previous in zip(STOPS, earlier, strict=True):
            signal.signal(stop, previous)


def _note(number: int) -> None:
    for received in _deferrals:
        received.append(number)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def deferred() -> Iterator[list[int]]:
    """Yield the signals that have come so far, in this deferral or in one around it."""
    if not _is_main_thread():
        yield []
        return
    _deferrals.append(list(_deferrals[-1]) if _deferrals else [])
    try:
        with _handled_by(_note):
            yield _deferrals[-1]
    finally:
        _deferrals.pop()


@contextmanager
def immediate() -> Iterator[None]:
    """Within a deferral, let a signal raise KeyboardInterrupt at once, for work that leaves nothing to save."""

    def interrupt(number: int) -> None:
        _note(number)  # in case a library swallows the exception
        raise KeyboardInterrupt

    with _handled_by(interrupt) if _is_main_thread() else nullcontext():
        yield
