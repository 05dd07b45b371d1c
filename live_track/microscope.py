"""What the loop needs of a microscope, be it hardware, a peer, a simulation or a movie."""

from dataclasses import dataclass
from typing import Protocol

from live_track.frame import Ellipse, Frame, Point

Range = tuple[float, float]
Matrix = tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True, slots=True)
class Move:
    """Go to an absolute position. An axis left at None keeps its last goal."""

    x_um: float | None = None
    y_um: float | None = None
    z_um: float | None = None


@dataclass(frozen=True, slots=True)
class Light:
    """Set the excitation. A field left at None stays as it is; power runs from 0 to 1."""

    on: bool | None = None
    power: float | None = None
    exposure_s: float | None = None


@dataclass(frozen=True, slots=True)
class Mask:
    """Light only these areas from the next exposure on, or with None the whole field."""

    ellipses: tuple[Ellipse, ...] | None


@dataclass(frozen=True, slots=True)
class Channel:
    """Switch to a named channel. An empty group means the microscope's own channel group."""

    name: str
    group: str = ""


Command = Move | Light | Mask | Channel


@dataclass(frozen=True, slots=True)
class Description:
    """What a microscope has. It holds for as long as the microscope is open."""

    shape: tuple[int, ...]
    """(height, width), or (slices, height, width) where each frame is a stack."""
    dtype: str
    devices: frozenset[str] = frozenset()
    """Of "xy", "z", "light", "power", "mask" and "channel"."""
    exposure_s: float | None = None
    pixel_to_stage: Matrix | None = None
    limits_um: tuple[Range, Range, Range] | None = None
    """Travel in x, y and z, or None where the hardware does not say."""
    channels: tuple[str, ...] = ()
    optics: str = ""
    """Objective and binning in words. A calibration holds only while this stays the same."""
    autofocus: bool = False
    """Hardware autofocus is on. Then z, if it is among the devices, is its offset."""
    live: bool = True
    """False where frames wait to be read, as in a movie: none is then skipped."""
    frame_count: int | None = None
    """How many frames a recording holds."""


@dataclass(frozen=True, slots=True)
class Status:
    time_s: float
    stage_um: Point | None
    busy: bool


class EndOfFrames(Exception):
    """A recording has given its last frame."""


class Microscope(Protocol):
    """One thread calls these methods. None blocks without bound; a device's failure is a `Fault`.

    The light is off until a command turns it on. Frames and `status` share one clock.
    """

    def describe(self) -> Description: ...

    def status(self) -> Status: ...

    def start(self, interval_s: float | None = None) -> None:
        """Stream frames until `stop`; with no interval, as fast as the camera can."""

    def stop(self) -> None:
        """End the stream, if there is one. Frames already taken can still be received."""

    def snap(self) -> int:
        """While stopped, take one frame for `receive` to deliver, and return its index."""

    def receive(self, timeout_s: float) -> Frame | None:
        """The oldest frame not yet delivered, or None after the timeout.

        Indices rise strictly: repeated, late and garbled frames are dropped and counted. A frame
        carries the mask, power and exposure under which it was taken. A recording ends by
        raising `EndOfFrames`.
        """

    def dropped(self) -> dict[str, int]:
        """How many frames `receive` has dropped, by cause: "malformed", "repeated" or "late"."""

    def apply(self, command: Command) -> None:
        """Send a command and return at once; a stage arrives later."""

    def wait(self, duration_s: float) -> None:
        """Let time pass on the microscope's clock, which a simulation does without sleeping."""

    def close(self) -> None:
        """Turn the light off, stop, and let go of what was opened. Safe to call twice."""
