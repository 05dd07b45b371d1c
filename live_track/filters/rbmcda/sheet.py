"""Cells that move together help to predict each other.

A cell's step is `coupling` times the mean step of its neighbours in the same frame, plus a motion
of its own. The coupling is learnt by regression, and stays at zero until the evidence is clear.
"""

import numpy as np

from live_track.arrays import Floats, Ints
from live_track.compiled import lean_kernel
from live_track.filters.neighbours import near

_REACH = 5.0  # diameters
_MEMORY = 0.9
_SIGMAS = 3.0


class Sheet:
    def __init__(self, diameter_px: float) -> None:
        self._reach_px = _REACH * diameter_px
        self._sums = np.zeros(3)
        self.coupling = 0.0

    def flow(self, positions_px: Floats, steps_px: Floats, weights: Floats) -> Floats:
        """The sheet's step at each cell. A weight says how sure that cell's own step is."""
        first, found = near(positions_px, np.full(len(weights), self._reach_px), positions_px)
        around = np.zeros_like(steps_px)
        _average(positions_px, steps_px, weights, first, found, self._reach_px, around)
        products = weights * (around * steps_px).sum(axis=1)
        seen = products.sum(), weights @ (around**2).sum(axis=1), products @ products
        self._sums = self._sums * (_MEMORY, _MEMORY, _MEMORY**2) + seen
        together, power, scatter = self._sums.tolist()
        # Each pair of neighbours counts twice, which doubles the variance.
        clear = together > _SIGMAS * (2 * scatter) ** 0.5
        self.coupling = min(together / power, 1.0) if clear else 0.0
        return self.coupling * around


@lean_kernel
def _average(
    positions: Floats,
    steps: Floats,
    weights: Floats,
    first: Ints,
    found: Ints,
    reach: float,
    around: Floats,
) -> None:
    for i in range(len(weights)):
        total = 1e-3
        for j in found[first[i] : first[i + 1]]:
            square = 0.0
            for a in range(3):
                square += (positions[i, a] - positions[j, a]) ** 2
            weight = (j != i) * weights[j] / (1 + 16 * square / reach**2) ** 2
            total += weight
            for a in range(3):
                around[i, a] += weight * steps[j, a]
        for a in range(3):
            around[i, a] /= total
