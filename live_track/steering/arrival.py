"""Whether the stage gets to where it was sent. Its position is believed before its busy flag."""

from collections.abc import Callable

import numpy as np

from live_track.arrays import Floats
from live_track.errors import Fault
from live_track.microscope import Microscope
from live_track.steering.settings import LimitSettings

_POLL_S = 0.005
_REST_S = 0.3  # a stage that is near its goal but not on it must stand still for this long
_EXACT = 0.05  # of the distance that counts as near


class Arrival:
    """Watches reported positions, and raises `Fault` if an axis stands short of its goal."""

    def __init__(self, limits: LimitSettings) -> None:
        self._timeout_s = limits.stage_timeout_s
        self._near_um = np.array(limits.arrival_um)[[0, 0, 1]]
        self._rest_um = np.full(3, np.inf)
        self._rest_s, self._short_s = np.zeros(3), np.full(3, np.inf)

    def arrived(self, time_s: float, position_um: Floats, goal_um: Floats) -> bool:
        """Take in a reported position. An axis whose goal is NaN is not looked at."""
        moved = abs(position_um - self._rest_um) > 2 * _EXACT * self._near_um
        self._rest_um[moved], self._rest_s[moved] = position_um[moved], time_s
        away = np.fmax(abs(goal_um - position_um) / self._near_um, 0)
        self._short_s = np.where((away > 1) & ~moved, np.minimum(self._short_s, time_s), np.inf)
        axis = int(self._short_s.argmin())
        if time_s - self._short_s[axis] > self._timeout_s:
            raise Fault(
                f"The stage has stood at {'xyz'[axis]} = {position_um[axis]:.1f} µm for "
                f"{self._timeout_s:g} s, short of {goal_um[axis]:.1f} µm. Check that it is "
                "switched on, not blocked and not at an end stop."
            )
        rested = time_s - self._rest_s >= _REST_S
        return bool(((away <= _EXACT) | ((away <= 1) & rested)).all())


def wait_for_stage(
    microscope: Microscope,
    goal_um: Floats,
    limits: LimitSettings,
    least_s: float = 0.0,
    stopping: Callable[[], bool] = lambda: False,
) -> bool:
    """Return True once the stage is at rest at its goal, or False as soon as the run is stopping.

    `least_s` is a calibrated settling time, for stages that cannot tell when they have arrived.
    """
    arrival, status = Arrival(limits), microscope.status()
    start_s = status.time_s
    longest_s = least_s + 12 * limits.stage_timeout_s
    # Polls are counted as well, in case the microscope's clock stands still.
    for _ in range(int(longest_s / _POLL_S) + 1):
        there = status.stage_um is None or arrival.arrived(
            status.time_s, np.array(status.stage_um, np.float64), goal_um
        )
        if there and not status.busy and status.time_s - start_s >= least_s:
            return True
        if stopping():
            return False
        if status.time_s - start_s > longest_s:
            break
        microscope.wait(_POLL_S)
        status = microscope.status()
    raise Fault(
        f"The stage was still moving after {longest_s:g} s. Check its controller, or raise "
        "steering.limits.stage_timeout_s."
    )
