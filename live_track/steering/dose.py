"""The light that the sample has had, in seconds of exposure at full power."""

from collections.abc import Sequence

import numpy as np

from live_track.arrays import Floats
from live_track.frame import Ellipse, Frame, lit_pixels

_GRID = 256
_DISC = lit_pixels([Ellipse(7.5, 7.5, 8, 8)], (16, 16))


class Dose:
    """A mask saves light on the field, but none on the target, so the two are kept apart."""

    def __init__(self) -> None:
        self.field_s = 0.0
        """The mean over the field."""
        self.target_s = 0.0
        """The mean over the target, or with none, on an object that was lit in every frame."""

    def add(
        self,
        frame: Frame,
        target_px: Floats | None = None,
        diameter_px: float = 1.0,
        exposures: int = 1,
    ) -> None:
        """Count a frame. `exposures` is above 1 where others like it were taken but lost."""
        *slices, height, width = frame.pixels.shape
        dose_s = exposures * frame.power * (frame.exposure_s or 0.0) * (slices[0] if slices else 1)
        on_field = on_target = 1.0
        if frame.mask is not None:
            scale = min(_GRID / max(height, width), 1.0)
            shape = max(round(height * scale), 1), max(round(width * scale), 1)
            on_field = float(lit_pixels(_seen_from(frame.mask, np.zeros(2), scale), shape).mean())
        if frame.mask is not None and target_px is not None:
            mask = _seen_from(frame.mask, target_px[:2] - diameter_px * 7.5 / 16, 16 / diameter_px)
            on_target = float(lit_pixels(mask, (16, 16))[_DISC].mean())
        self.field_s += dose_s * on_field
        self.target_s += dose_s * on_target


def _seen_from(mask: Sequence[Ellipse], origin_px: Floats, scale: float) -> list[Ellipse]:
    left, top = origin_px.tolist()
    return [
        Ellipse((x - left) * scale, (y - top) * scale, radius_x * scale, radius_y * scale, angle)
        for x, y, radius_x, radius_y, angle in mask
    ]
