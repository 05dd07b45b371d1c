"""What a reader tells of a file, before anything is chosen or assumed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from live_track.arrays import Pixels
from live_track.errors import InputError
from live_track.frame import Point

Index = tuple[int, ...]

MAX_FRAME_BYTES = 2**31
MAX_PLANES = 10**8

_MICROMETRES = {"nm": 1e-3, "um": 1.0, "micron": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
_MICROMETRES |= {"nanometer": 1e-3, "micrometer": 1.0, "millimeter": 1e3, "meter": 1e6}
_SECONDS = {"us": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}
_SECONDS |= {"millisecond": 1e-3, "second": 1.0, "minute": 60.0, "hour": 3600.0, "hr": 3600.0}


@dataclass(frozen=True, slots=True)
class Stamp:
    """When and where a plane was taken, as far as its file says."""

    time_s: float | None = None
    stage_um: Point | None = None


@dataclass(kw_only=True)
class Source:
    """One stage position of a file, as a grid of planes."""

    format: str
    axes: str
    """A letter for each axis of the grid: T, Z or C; any other has no known meaning."""
    grid: Index
    plane_shape: Index
    """(height, width), or (height, width, samples) for colour."""
    dtype: np.dtype[Any]
    read: Callable[[Index], Pixels]
    stamp: Callable[[Index], Stamp] = lambda _: Stamp()
    whole: Callable[[Index], bool] = lambda _: True
    """False for the planes that a file which was cut short has lost."""
    close: Callable[[], object] = lambda: None
    positions: int = 1
    channel_names: tuple[str, ...] = ()
    pixel_um: tuple[float | None, float | None] = (None, None)
    z_step_um: float | None = None
    interval_s: float | None = None
    warnings: list[str] = field(default_factory=list)


def refuse_absurd(name: object, frame_shape: Index, itemsize: int, planes: int = 1) -> None:
    """Call this before anything is allocated on a header's word."""
    if not 0 < math.prod(frame_shape) * itemsize <= MAX_FRAME_BYTES or planes > MAX_PLANES:
        size = " x ".join(map(str, frame_shape))
        raise InputError(
            f"{name} claims {planes:,} planes of {size} pixels. The limits are "
            f"{MAX_FRAME_BYTES >> 30} GiB a frame and {MAX_PLANES:,} planes; is the file damaged?"
        )


def checked_position(name: object, position: int | None, positions: int) -> int:
    if position is not None and not 0 <= position < positions:
        raise InputError(f"{name} has no position {position}: choose from 0 to {positions - 1}.")
    return position or 0


def micrometres(value: Any, unit: object = "um") -> float | None:
    """A length from metadata, or None if it is missing, not positive or in an unknown unit."""
    return _positive(value, _MICROMETRES, unit)


def seconds(value: Any, unit: object = "s") -> float | None:
    """A duration from metadata, or None if it is missing, not positive or in an unknown unit."""
    return _positive(value, _SECONDS, unit)


def _positive(value: Any, factors: dict[str, float], unit: object) -> float | None:
    name = str(unit).lower()
    for micro in ("\xb5", "\u03bc", "\\u00b5"):
        name = name.replace(micro, "u")
    try:
        scaled = float(value) * (factors.get(name) or factors[name.removesuffix("s")])
    except (TypeError, ValueError, KeyError):
        return None
    return scaled if 0 < scaled < math.inf else None
