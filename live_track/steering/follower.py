"""Where to send the stage so that the target is centred in the exposures to come.

The goal g is chosen so that the modelled stage x is on the predicted target y at the first
exposure, h seconds after the frame, by which the stage will have done most of the step:

    x(h | nothing more is sent) + r (g - last goal) + (what later goals add) = y + v h

r is the share of the step done by then, and later goals are taken to move on at the target's
velocity v. Asking for r >= 0.6 keeps the gain 1 / r low enough for any stage to be stable.
"""

import math

from live_track.arrays import Floats
from live_track.steering.stage import StageModel
from live_track.steering.target import Target

_LEAST_RESPONSE = 0.6
_FIRST_STRIDE = 0.25  # of the target's largest step
_STRIDE_GROWTH, _STRIDE_CREEP = 1.25, 1.03  # per frame, when it holds the stage back and when not


class Follower:
    def __init__(self, stage: StageModel) -> None:
        self._stage = stage
        self.horizon_s = 0.0
        """From the last frame to the exposure that was aimed at."""
        self.restart()

    def restart(self) -> None:
        """The next target is a new one."""
        self._stride = _FIRST_STRIDE

    def goal_um(
        self, target: Target, last_goal_um: Floats, age_s: float, interval_s: float, step_um: float
    ) -> Floats:
        """For a stream. The command leaves `age_s` after the frame's time.

        `step_um` is the target's largest step from one frame to the next.
        """
        stage, velocity_um_s = self._stage, target.velocity_um_s[:2]
        needed_s = age_s + stage.dead_time_s - stage.lag_s * math.log(1 - _LEAST_RESPONSE)
        frames = max(math.ceil(needed_s / interval_s), 1)
        self.horizon_s = frames * interval_s
        aim_um, since_s = target.at(self.horizon_s)[:2], self.horizon_s - age_s
        later = sum(stage.response(since_s - k * interval_s) for k in range(1, min(frames, 500)))
        unsent_um = stage.position_um(target.estimates.time_s + self.horizon_s)[:2]
        short_um = aim_um - unsent_um - later * interval_s * velocity_um_s
        goal_um = last_goal_um + short_um / stage.response(since_s)
        # The model may be wrong, so it is not trusted far from the plain prediction.
        reach_um = step_um + math.hypot(*velocity_um_s) * stage.lag_s
        return self._eased(aim_um + _at_most(goal_um - aim_um, reach_um), last_goal_um, step_um)

    def resting_goal_um(
        self, target: Target, last_goal_um: Floats, horizon_s: float, step_um: float
    ) -> Floats:
        """For a frame that is taken `horizon_s` after this one, once the stage is at rest."""
        self.horizon_s = horizon_s
        return self._eased(target.at(horizon_s)[:2], last_goal_um, step_um)

    def _eased(self, goal_um: Floats, last_goal_um: Floats, step_um: float) -> Floats:
        """Steps start small, so that the tracker holds on long enough to show a bad calibration."""
        stride_um = self._stride * step_um
        held_back = math.dist(goal_um, last_goal_um) > stride_um
        self._stride = min(self._stride * (_STRIDE_GROWTH if held_back else _STRIDE_CREEP), 1e6)
        return last_goal_um + _at_most(goal_um - last_goal_um, stride_um)


def _at_most(vector: Floats, length: float) -> Floats:
    norm = math.hypot(*vector)
    return vector if norm <= length else vector * (length / norm)
