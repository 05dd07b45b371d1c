"""What happens to an object besides moving: it fades, and it divides."""

from collections import defaultdict

import numpy as np

from live_track.analysis.columns import Table
from live_track.analysis.steps import Pools, Sightings
from live_track.arrays import Bools, Floats

_BLEACHING_POINTS = 100


def bleaching_per_s(seen: Sightings, pools: Pools) -> Floats:
    """k in intensity = Aᵢ exp(−k t).

    Each track has its own Aᵢ, so bright newcomers and the loss of dim objects do not count.
    """
    usable, time_s, level = _centred(seen)
    return -pools.ratio(seen.track, usable * time_s * level, usable * time_s**2)


def bleaching_curve(seen: Sightings, rate_per_s: float) -> Table:
    """Intensity against time, as a share of each track's Aᵢ, averaged in bins."""
    usable, time_s, level = _centred(seen)
    if not (usable.any() and np.isfinite(rate_per_s)):
        return {"time_s": np.empty(0), "intensity_share": np.empty(0)}
    elapsed_s = (seen.time_s - seen.time_s.min())[usable]
    logs = level[usable] - rate_per_s * (elapsed_s - time_s[usable])
    counts, edges = np.histogram(elapsed_s, _BLEACHING_POINTS)
    at_s, logs = (np.histogram(elapsed_s, edges, weights=each)[0] for each in (elapsed_s, logs))
    some = counts > 0
    shares = np.exp((logs[some] / counts[some]).clip(max=700))
    return {"time_s": at_s[some] / counts[some], "intensity_share": shares}


def cycles_s(seen: Sightings) -> tuple[Floats, Bools]:
    """For each track, the time from its birth to its division, and whether it divided.

    The time is NaN unless both were seen.
    """
    position, ids, mothers = (
        seen.rows[name][seen.first].tolist() for name in ("position", "track_id", "parent_id")
    )
    births_s = defaultdict(list)
    for place, mother, time_s in zip(position, mothers, seen.time_s[seen.first], strict=True):
        if mother >= 0:
            births_s[place, mother].append(time_s)
    born_s, divided_s = (
        np.array([min(births_s.get(key, [np.nan])) for key in zip(position, each, strict=True)])
        for each in (mothers, ids)
    )
    return divided_s - born_s, np.isfinite(divided_s)


def _centred(seen: Sightings) -> tuple[Bools, Floats, Floats]:
    """Which rows count, and their time and log intensity less their track's mean."""
    intensity = seen.rows.get("intensity", np.zeros(len(seen.track)))
    # Chromatin brightens as it condenses.
    usable = (
        (intensity > 0) & np.isfinite(intensity) & ~(seen.rows.get("mitotic", np.zeros(1)) > 0.5)
    )
    pools = Pools(np.arange(len(seen.first)), len(seen.first))
    time_s, level = (
        np.nan_to_num(each - pools.ratio(seen.track, usable * each, usable)[seen.track])
        for each in (seen.time_s, np.log(np.where(usable, intensity, 1.0)))
    )
    return usable & (pools.total(seen.track, usable)[seen.track] > 1), time_s, level
