"""Where a run has no calibration, a pixel counts as a micrometre and a frame as a second."""

import re
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

_Value = TypeVar("_Value")


class Units(NamedTuple):
    """What the numbers are really in: "um" or "px", and "s" or "frame"."""

    length: str = "um"
    time: str = "s"

    def name(self, name: str) -> str:
        """speed_um_per_s may become speed_px_per_frame, and duration_s duration_frames."""
        name = re.sub(r"_um(?=2?(_|$))", f"_{self.length}", name)
        name = re.sub(r"_per_s$", f"_per_{self.time}", name)
        return name if self.time == "s" else re.sub(r"_s$", "_frames", name)

    def renamed(self, values: Mapping[str, _Value]) -> dict[str, _Value]:
        return {self.name(name): value for name, value in values.items()}

    def label(self, unit: str) -> str:
        """A unit such as "µm²/s", as it should be shown."""
        unit = unit.replace("µm", "µm" if self.length == "um" else self.length)
        return "frames" if unit == "s" != self.time else unit.replace("/s", f"/{self.time}")
