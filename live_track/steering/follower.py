"""Where to send the stage so that the target is centred in the exposures to come.

The goal g is chosen so that the modelled stage x is on the predicted target y at the first
exposure, h seconds after the frame, by which the stage will have done most of the step:

    x(h | nothing more is sent) + r (g - last goal) + (what later goals add) = y + v h

r is the share of the step done by then, and later goals are taken to move on at the target's
velocity v. Asking for r >= 0.6 keeps the gain 1 / r low enough for any stage to be stable.
"""

import math

import numpy as np

from live_track.arrays import Floats
from live_track.steering.stage import StageModel
from live_track.steering.target import Target

_LEAST_RESPONSE = 0.6
_APPROACH_GROWTH = 1.25  # per frame


class Follower:
    def __init__(self, stage: StageModel) -> None:
        self._stage = stage
        self.horizon_s = 0.0
        """From the last frame to the exposure that was aimed at."""
        self.restart()

    def restart(self) -> None:
        """The next target is a new one."""
        self._offset_um: Floats | None = None
        self._approach = 0.25

    def goal_um(
        self, target: Target, last_goal_um: Floats, age_s: float, interval_s: float, step_um: float
    ) -> Floats:
        """For a stream of frames. The command leaves `age_s` after the frame's time."""
        stage = self._stage
        needed_s = age_s + stage.dead_time_s - stage.lag_s * math.log(1 - _LEAST_RESPONSE)
        frames = max(math.ceil(needed_s / interval_s), 1)
        aim_um = self.aim_um(target, frames * interval_s, step_um)
        since_s = self.horizon_s - age_s
        later = sum(stage.response(since_s - k * interval_s) for k in range(1, min(frames, 500)))
        unsent_um = stage.position_um(target.estimates.time_s + self.horizon_s)[:2]
        short_um = aim_um - unsent_um - later * interval_s * target.velocity_um_s[:2]
        goal_um = last_goal_um + short_um / stage.response(since_s)
        # The model may be wrong, so it is not trusted far from the plain prediction.
        reach_um = step_um + math.hypot(*target.velocity_um_s[:2]) * stage.lag_s
        return aim_um + _at_most(goal_um - aim_um, reach_um)

    def aim_um(self, target: Target, horizon_s: float, step_um: float) -> Floats:
        """Where the stage should be at the horizon. `step_um` is the target's largest step.

        A new target is brought in by steps that start small and grow. If the calibration is
        wrong, the tracker then holds on for long enough to show it.
        """
        if self._offset_um is None:
            self._offset_um = (target.position_um - target.estimates.geometry.stage_um)[:2]
        if self._offset_um.any():
            self._offset_um = self._offset_um - _at_most(self._offset_um, self._approach * step_um)
            self._approach *= _APPROACH_GROWTH
        self.horizon_s = horizon_s
        return np.asarray(target.at(horizon_s)[:2] - self._offset_um)


def _at_most(vector: Floats, length: float) -> Floats:
    norm = math.hypot(*vector)
    return vector if norm <= length else vector * (length / norm)
