"""The two ways in which simulated time passes. Both start at zero."""

import math
import time

from live_track.errors import Fault


class SteppedClock:
    """Stands still until somebody waits."""

    def __init__(self) -> None:
        self._now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    def wait_until(self, time_s: float) -> None:
        self._now_s = max(self._now_s, _reachable(time_s))


class WallClock:
    def __init__(self) -> None:
        self._zero_s = time.perf_counter()

    def now_s(self) -> float:
        return time.perf_counter() - self._zero_s

    def wait_until(self, time_s: float) -> None:
        while (left_s := _reachable(time_s) - self.now_s()) > 0:
            time.sleep(left_s)


def _reachable(time_s: float) -> float:
    if not math.isfinite(time_s):
        raise Fault("The simulator was asked to wait for ever. Give a finite time.")
    return time_s
