"""Where a run's results go: files, sockets, the terminal and the live view."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from live_track.estimates import Estimates, Tracks
from live_track.frame import Frame


@dataclass(frozen=True, slots=True)
class Tick:
    """What one pass of the loop saw and decided."""

    frame: Frame
    estimates: Estimates
    horizon_s: float
    """The measured delay of the loop, or one frame interval when nothing is steered."""
    status: str
    """For people: "tracking", "following 12", "lost, searching", "at travel limit"."""
    measures: Mapping[str, float] = field(default_factory=dict)
    """Such as "latency_s" and "off_centre_px". The names are the same in every tick of a run."""


class Sink:
    """Override what you need. The loop's thread calls these, so they must return at once.

    A sink that cannot go on raises `Fault`, which ends the run with the light off.
    """

    def on_frame(self, frame: Frame) -> None:
        """Every frame received, also those that the tracker skips."""

    def on_tick(self, tick: Tick) -> None:
        """Every frame processed, once its commands are sent."""

    def on_settled(self, tracks: Sequence[Tracks], position: int) -> None:
        """Final tracks of earlier frames at one stage position, in order, each frame once."""

    def on_warning(self, message: str) -> None:
        """Something that the user should know."""

    def close(self, summary: Mapping[str, object]) -> None:
        """The run is over, for whatever reason, and the light is off. The summary is JSON data."""
