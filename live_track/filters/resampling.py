"""Seeded randomness with no state, and resampling."""

import numpy as np

from live_track.arrays import Floats
from live_track.compiled import lean_kernel


@lean_kernel
def uniform(seed: int, counter: int) -> float:
    """A number in [0, 1) that depends on its arguments alone, so on no order of threads.

    This is the output function of SplitMix64 (Steele, Lea and Flood).
    """
    bits = np.uint64(seed) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@lean_kernel
def thin(weights: Floats, most: int, draw: float) -> None:
    """Set all but `most` weights to zero, without bias and without duplicating any particle.

    Weights above a threshold c stay as they are. The rest survive with probability w / c, by
    systematic sampling, and then weigh c. This is Fearnhead and Clifford's optimal resampling.
    """
    if len(weights) <= most:
        return
    threshold, kept_before = np.inf, -1
    while True:
        kept, rest = 0, 0.0
        for weight in weights:
            kept += weight >= threshold
            rest += weight * (weight < threshold)
        if kept <= kept_before or kept >= most or rest == 0:
            break
        threshold, kept_before = rest / (most - kept), kept
    credit = draw * threshold
    for i in range(len(weights)):
        if weights[i] < threshold:
            credit += weights[i]
            survives = credit >= threshold and kept < most
            weights[i] = threshold * survives
            credit -= weights[i]
            kept += survives
