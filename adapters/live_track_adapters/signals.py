"""Ctrl-C and its kin, handled so that they cannot cut short the turning off of the light."""

import itertools
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

# Closing the terminal is SIGHUP, and Ctrl-Break on Windows is SIGBREAK.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def on_interrupt(handler: Callable[[], None]) -> Iterator[None]:
    """Call `handler` for each signal that asks the program to end.

    Only the main thread gets signals, so elsewhere this does nothing. A signal that is being
    ignored, as under `nohup`, stays ignored, except for Ctrl-C.
    """
    main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _NAMES if main and hasattr(signal, name)]
    before = {
        number: signal.signal(number, lambda *_: handler())
        for number in numbers
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)


def interrupt_once() -> AbstractContextManager[None]:
    """The first signal raises `KeyboardInterrupt`. Later ones leave the tidying up in peace."""
    count = itertools.count()

    def interrupt() -> None:
        if next(count) == 0:
            raise KeyboardInterrupt

    return on_interrupt(interrupt)
