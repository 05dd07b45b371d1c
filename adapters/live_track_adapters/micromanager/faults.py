"""Devices raise errors of any type. The loop knows only `Fault`."""

from collections.abc import Iterator
from contextlib import contextmanager

from live_track.errors import Fault, InputError


def in_one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__


@contextmanager
def as_fault(action: str) -> Iterator[None]:
    try:
        yield
    except (Fault, InputError):
        raise
    except Exception as error:
        raise Fault(f"Micro-Manager could not {action}: {in_one_line(error)}") from error
