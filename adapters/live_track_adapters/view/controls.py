"""What the page may ask of a run, and whether each thing can be done."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct
from msgspec.structs import asdict

from live_track.errors import InputError
from live_track.loop import Loop
from live_track.settings import Settings
from live_track.steering import needs
from live_track.timelapse.schedule import Timelapse

_FEATURES = {
    "follow": "follow",
    "focus": "focus",
    "mask": "mask the light",
    "exposure": "dim the light",
}
_FIXED = "a time-lapse keeps the settings that it started with"


class _Request(Struct, tag_field="do", tag=str.lower, forbid_unknown_fields=True): ...


class Stop(_Request): ...


class Follow(_Request):
    track: Annotated[int, Meta(ge=0, le=2**53)]
    position: Annotated[int, Meta(ge=0)] = 0


class Switch(_Request):
    name: Literal["follow", "focus", "mask", "exposure"]
    on: bool
    position: Annotated[int, Meta(ge=0)] = 0


class Tune(_Request):
    diameter_px: float | None = None
    sensitivity: float | None = None


Request = Stop | Follow | Switch | Tune


class Controls:
    """Passes requests to the run, which checks them as it does its settings."""

    def __init__(self, run: Loop | Timelapse, settings: Settings, calibrated: bool) -> None:
        self._run, self._first_settings = run, settings
        lacks = needs.lacks(run.description, calibrated)
        self._obstacles = {name: lacks[feature] for name, feature in _FEATURES.items()}
        self._obstacles["tune"] = None
        if isinstance(run, Timelapse):
            self._obstacles = dict.fromkeys(self._obstacles, _FIXED)
        self.choices = 0
        """How often the user has chosen what to follow."""

    @property
    def settings(self) -> Settings:
        return self._run.settings if isinstance(self._run, Loop) else self._first_settings

    def state(self) -> dict[str, Any]:
        steering, tracker = self.settings.steering, self.settings.tracker
        return {
            "obstacles": self._obstacles,
            "focus": steering.focus,
            "mask": "mask" in steering.limit_light,
            "exposure": "exposure" in steering.limit_light,
            "diameter_px": tracker.diameter_px,
            "sensitivity": tracker.sensitivity,
        }

    def obey(self, request: Request) -> None:
        run = self._run
        if isinstance(request, Stop):
            return run.stop("stopped from the live view")
        if isinstance(run, Timelapse):
            raise InputError(f"Cannot change that: {_FIXED}.")
        match request:
            case Follow(track):
                run.follow(track)
                self.choices += 1
            case Switch("follow", on):
                run.follow("centre" if on else None)
                self.choices += 1
            case Switch("focus", on):
                run.focus(on)
            case Switch("mask" | "exposure" as name, on):
                others = [each for each in run.settings.steering.limit_light if each != name]
                run.limit_light(*others, *[name] * on)
            case Tune():
                run.retune(**{k: v for k, v in asdict(request).items() if v is not None})
        return None
