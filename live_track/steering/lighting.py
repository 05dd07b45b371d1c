"""Steers the light: its mask, and its power or exposure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from live_track.arrays import Floats, Ints
from live_track.estimates import Estimates
from live_track.frame import Frame
from live_track.microscope import Description, Light
from live_track.steering.calibration import Affine
from live_track.steering.interlock import Interlock
from live_track.steering.mask import inverse, mapped, predicted_mask
from live_track.steering.settings import LightSettings
from live_track.steering.thrift import LightLevel

_RARER_WHILE_FOLLOWING = 5
_DOUBT_FRAMES = 2  # a target unseen for this long is looked for in the whole field


class MaskControl:
    def __init__(
        self, interlock: Interlock, settings: LightSettings, camera_to_mask: Affine | None
    ) -> None:
        self._interlock, self._settings = interlock, settings
        self._to_mask = None if camera_to_mask is None else np.array(camera_to_mask, np.float64)
        self._to_camera = None if self._to_mask is None else inverse(self._to_mask)
        self._masked = False
        self._frames = self._unseen = 0

    def in_camera_pixels(self, frame: Frame) -> Frame:
        """A frame carries the mask that was asked for. This gives the one that the camera saw."""
        if frame.mask is None or self._to_camera is None:
            return frame
        return replace(frame, mask=mapped(frame.mask, self._to_camera))

    def steer(
        self,
        estimates: Estimates,
        rows: Ints,
        following: bool,
        diameter_px: float,
        exposures: Sequence[tuple[float, Floats]],
    ) -> None:
        """Light these tracks in the exposures to come, or now and then the whole field."""
        settings = self._settings
        self._unseen = 0 if estimates.seen[rows].any() else self._unseen + 1
        period = settings.survey_every * (_RARER_WHILE_FOLLOWING if following else 1)
        surveying = self._frames % (period + settings.survey_frames) < settings.survey_frames
        self._frames = self._frames + 1 if len(rows) else 0
        mask = predicted_mask(estimates, rows, settings.mask_radius * diameter_px, exposures)
        if mask is None or surveying or self._unseen >= _DOUBT_FRAMES:
            self.release()
            return
        self._masked = True
        self._interlock.mask(mask if self._to_mask is None else mapped(mask, self._to_mask))

    def release(self) -> None:
        if self._masked:
            self._interlock.mask(None)
            self._masked = False


class ExposureControl:
    """Lowers the power, or where that cannot be set, the exposure."""

    def __init__(
        self, interlock: Interlock, settings: LightSettings, description: Description
    ) -> None:
        self._interlock, self._settings = interlock, settings
        self._by_power = "power" in description.devices
        self._level = LightLevel(settings.least_share)
        self._full: float | None = None

    @property
    def share(self) -> float:
        return self._level.share

    def steer(
        self,
        frame: Frame,
        estimates: Estimates,
        rows: Ints,
        diameter_px: float,
        noisiness: float = 0.0,
    ) -> None:
        used = frame.power if self._by_power else frame.exposure_s
        if not used:
            return
        self._full = self._full or used
        before = self.share
        precision_px = self._settings.precision_px or diameter_px / 24
        self._level.update(estimates, rows, used / self._full, precision_px, noisiness)
        if self.share != before:
            self._send(self.share * self._full)

    def release(self) -> None:
        if self._full is not None and self.share != 1:
            self._level = LightLevel(self._settings.least_share)
            self._send(self._full)

    def _send(self, value: float) -> None:
        self._interlock.light(Light(power=value) if self._by_power else Light(exposure_s=value))
