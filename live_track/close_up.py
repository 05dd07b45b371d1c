"""A second tracker, on a window round the followed object, for frames that take long to search.

It answers where a glance cannot, as among neighbours, at a cost that is the same in any frame.
The main filter still decides who is who: after each frame, the two are matched by position.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from live_track.arrays import Floats, Ints
from live_track.estimates import Estimates
from live_track.frame import Frame
from live_track.settings import TrackerSettings

_LEAST_PIXELS = 200_000  # a smaller frame is searched whole about as soon
_LEAST_SAVING = 8  # in pixels


def window_px(settings: TrackerSettings, shape: tuple[int, ...]) -> int | None:
    """The side of a window that holds the target and its neighbours, if one is worth having."""
    side = round(max(4 * settings.diameter_px + 4 * settings.max_step_px, 64))
    large = len(shape) == 2 and shape[0] * shape[1] > max(_LEAST_PIXELS, _LEAST_SAVING * side**2)
    return side if large and side <= min(shape) else None


class CloseUp:
    """Positions are (x, y) in the pixels of the whole frame."""

    def __init__(self, step: Callable[[Frame], Estimates], side_px: int, near_px: float) -> None:
        """`step` is the second tracker's. Fits within `near_px` are of the same object."""
        self._step, self._side_px, self._near_px = step, side_px, near_px
        self._index: int | None = None
        self._twin: tuple[int, Floats] | None = None

    def look(self, frame: Frame, origin_px: Floats, expected_px: Floats) -> Floats | None:
        if self._twin is None:
            return None
        (twin, offset_px), (ids, fits_px) = self._twin, self._track(frame, origin_px, expected_px)
        return fits_px[ids == twin][0] + offset_px if twin in ids else None

    def compare(self, frame: Frame, origin_px: Floats, position_px: Floats, fit_px: Floats) -> None:
        """Learn which object the main filter follows. Its fit is NaN if it did not see it."""
        ids, fits_px = self._track(frame, origin_px, position_px)
        distances_px, self._twin = np.hypot(*(fits_px - fit_px).T), None
        if (distances_px < self._near_px).any():
            row = distances_px.argmin()
            self._twin = int(ids[row]), fit_px - fits_px[row]

    def _track(self, frame: Frame, origin_px: Floats, middle_px: Floats) -> tuple[Ints, Floats]:
        """The numbers and fits of the objects seen in the window. Each frame is tracked once."""
        if frame.index != self._index:
            side, (height, width) = self._side_px, frame.pixels.shape
            left = min(max(round(middle_px[0] - side / 2), 0), width - side)
            top = min(max(round(middle_px[1] - side / 2), 0), height - side)
            window = replace(
                frame,
                pixels=frame.pixels[top : top + side, left : left + side],
                stage_um=(origin_px[0] + left, origin_px[1] + top, 0.0),
                mask=frame.mask
                and tuple(e._replace(x=e.x - left, y=e.y - top) for e in frame.mask),
            )
            found = self._step(window)
            seen, self._index = found.seen, frame.index
            self._found = found.ids[seen], found.fit_px[seen] + (left, top)
        return self._found
