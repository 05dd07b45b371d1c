"""Notices when moves make the error grow, as they do with a wrong sign or swapped axes.

With the calibration wrong, each move pushes the target's image away, so the stage goes faster and
faster while the error grows, until the target is lost. A target that merely outruns a slow stage
does not make the stage speed up, and one that darts off does so once, not from the first move on.
"""

import math

from live_track.errors import Fault
from live_track.steering.target import Target

_TRUST_DIAMETERS = 4.0  # of stage travel with the target in hand, after which it has worked
_TRUST_FRAMES = 25
_LEAST_GROWTH = 0.4  # of the error, per pixel that the stage moved


class RunawayGuard:
    def __init__(self) -> None:
        self._good_px, self._good_frames = 0.0, 0
        self.restart()

    def restart(self) -> None:
        """The next target is a new one."""
        self._last: tuple[Target, float] | None = None
        self._first_error_px = math.nan
        self._growth_px = self._travel_px = 0.0
        self._speeding = 0

    @property
    def trusted(self) -> bool:
        """Moves have been seen to work."""
        return self._good_px > _TRUST_DIAMETERS and self._good_frames > _TRUST_FRAMES

    def observe(self, target: Target | None, diameter_px: float) -> None:
        if target is None or not target.seen:
            if not self.trusted and self._growing(diameter_px / 3):
                raise _fault(self._growth_px)
            return
        (before, step_before_px), step_px = self._last or (target, 0.0), 0.0
        geometry = target.estimates.geometry
        moved_um = (geometry.stage_um - before.estimates.geometry.stage_um)[:2]
        step_px = math.hypot(*moved_um) / math.hypot(*geometry.pixel_to_stage[:2, 0])
        growth_px = target.off_centre_px - before.off_centre_px
        self._last = target, step_px
        if growth_px > 0:
            self._growth_px += growth_px
            self._travel_px += step_px
            self._speeding += step_px > 1.2 * step_before_px + 0.2
        else:
            self._growth_px = self._travel_px = 0.0
            self._speeding = 0
            self._good_px += step_px / diameter_px
            self._good_frames += target.off_centre_px < diameter_px
        field_px = 2 * float(geometry.centre_px[:2].min())
        if self._growing(field_px / 3 if self.trusted else max(2 * diameter_px, field_px / 6)):
            raise _fault(self._growth_px)

    def _growing(self, by_px: float) -> bool:
        moves_to_blame = self._speeding >= 2 and self._travel_px > self._growth_px / 2
        return moves_to_blame and self._growth_px > max(by_px, _LEAST_GROWTH * self._travel_px)


def _fault(growth_px: float) -> Fault:
    return Fault(
        f"Stopped: moving the stage took the target {growth_px:.0f} px further from the centre. "
        "The calibration is probably wrong (a sign, or swapped axes): run `live-track calibrate`."
    )
