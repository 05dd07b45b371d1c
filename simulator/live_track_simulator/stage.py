"""A motorised stage. After the dead time, each axis's motor obeys

    dx/dt = clip((goal - x) / lag, -speed, speed)

and drags the table through the backlash. The solution is exact for any step of time.
"""

import math
from collections import deque

from live_track.frame import Point
from live_track.microscope import Move
from live_track_simulator.scene import Stage

_ARRIVED_UM = 0.01


class Mechanics:
    """Times given to it never go back. Goals beyond the travel limits stop at the limit."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        x, y, z = map(float, stage.start_um)
        self.goal_um: Point = (x, y, z)
        self._heading_for_um = self.goal_um
        self._motor_um, self._table_um = [x, y, z], [x, y, z]
        self._play_um = (stage.backlash_um / 2, stage.backlash_um / 2, 0.0)
        self._waiting: deque[tuple[float, Point]] = deque()
        self._time_s = 0.0

    def move(self, move: Move, time_s: float) -> None:
        self._advance(time_s)
        asked = (move.x_um, move.y_um, move.z_um)
        x, y, z = (
            old if new is None else float(min(max(new, low), high))
            for new, old, (low, high) in zip(
                asked, self.goal_um, self._stage.limits_um, strict=True
            )
        )
        self.goal_um = (x, y, z)
        self._waiting.append((time_s + self._stage.dead_time_s, self.goal_um))

    def position_um(self, time_s: float) -> Point:
        self._advance(time_s)
        x, y, z = self._table_um
        return x, y, z

    def busy(self, time_s: float) -> bool:
        self._advance(time_s)
        return bool(self._waiting) or math.dist(self._motor_um, self.goal_um) > _ARRIVED_UM

    def _advance(self, time_s: float) -> None:
        while self._waiting and self._waiting[0][0] <= time_s:
            start_s, goal_um = self._waiting.popleft()
            self._glide(start_s)
            self._heading_for_um = goal_um
        self._glide(time_s)

    def _glide(self, time_s: float) -> None:
        elapsed_s, self._time_s = max(time_s - self._time_s, 0.0), time_s
        for axis, (goal, play) in enumerate(zip(self._heading_for_um, self._play_um, strict=True)):
            gap = goal - self._motor_um[axis]
            motor = goal - math.copysign(self._remaining_um(abs(gap), elapsed_s), gap)
            self._motor_um[axis] = motor
            self._table_um[axis] = min(max(self._table_um[axis], motor - play), motor + play)

    def _remaining_um(self, gap_um: float, elapsed_s: float) -> float:
        speed, lag_s = self._stage.speed_um_s, self._stage.lag_s
        flat_out_s = min(max(gap_um / speed - lag_s, 0.0), elapsed_s)
        gap_um -= speed * flat_out_s
        return gap_um * math.exp((flat_out_s - elapsed_s) / lag_s) if lag_s else gap_um
