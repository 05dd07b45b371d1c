"""From the likeliest particle to one row for each cell: at once, and again after the lag."""

import numpy as np

from live_track.arrays import Floats, Ints, Records
from live_track.compiled import lean_kernel
from live_track.filters.interface import Objects
from live_track.filters.rbmcda.state import ABSENT, DIVIDED, MISSED, RING, Scene
from live_track.segmentation.regions import REGION, columns

_LEAST_SIGHTINGS = 3


def present(cells: Records, best: Records) -> Ints:
    """The cells that are there now. A newcomer is believed at once only if it was expected."""
    return np.flatnonzero(best["alive"] > np.where(cells["id"] >= 0, 0.2, 0.8))


def present_then(cells: Records, best: Records, number: int, newest: int) -> Ints:
    """The cells of an earlier frame. A gap counts if the cell was seen again; a flash does not."""
    event, since = best["events"][:, number % RING], best["events"]
    later = since[:, np.arange(number, newest + 1) % RING]
    divided = (later == DIVIDED).any(axis=1)
    lasted = best["clear"] >= min(_LEAST_SIGHTINGS, newest + 1)
    lasted |= (best["mother"] >= 0) | divided | cells["followed"]
    lasted |= (best["missed"] == 0) & (best["alive"] > 0.8)
    bridged = (event == MISSED) & ((later >= 0).any(axis=1) | divided)
    return np.flatnonzero(((event >= 0) | bridged) & lasted & (cells["born"] <= number))


def bridge(cells: Records, best: Records, rows: Ints, number: int, newest: int) -> Floats:
    """The settled positions of these cells: over a gap, on a line to the next sighting."""
    positions = np.empty((len(rows), 3))
    _bridge(cells, best, rows, number, newest, positions)
    return positions


def describe(
    ids: Ints,
    best: Records,
    positions: Floats,
    regions: Records,
    slot: int,
    scene: Scene,
    z_px: float,
) -> Objects:
    """`best` is each reported cell's history, and `regions` those of the frame in `slot`."""
    events, past = best["events"][:, slot], best["past"][:, slot]
    seen = events >= 0
    made = regions[np.maximum(events, 0)] if len(regions) else np.zeros(len(ids), REGION)
    unit = np.array([1, 1, 1 / z_px])[: scene.axes]
    brightness = np.exp(best["log_brightness"]) * np.where(best["dark"], -1, 1)
    return Objects(
        ids,
        best["mother"].copy(),
        positions[:, : scene.axes] * unit,
        np.sqrt(past[:, 3:4]) * unit,
        np.where(seen[:, None], made["position"][:, : scene.axes] * unit, np.nan),
        np.where(seen, made["doubt"] * scene.diameter_px, np.nan)[:, None] * unit,
        columns(
            np.where(seen, made["brightness"], brightness),
            np.where(seen, made["area"], np.exp(best["log_area"])),
            np.where(seen[:, None], made["spread"], best["spread"]),
            past[:, 4].copy(),
        ),
    )


@lean_kernel
def commit(cells: Records, histories: Records, slot: int, followed_only: bool) -> None:
    """Refute the histories that contradict the likeliest about a frame that is now final.

    For a followed cell, that it exists or has divided is final at once, since the stage acts on it.
    """
    for cell in cells:
        best = histories[cell.first]
        for history in histories[cell.first + 1 : cell.last]:
            own, agreed = history.events[slot], best.events[slot]
            if followed_only:
                differs = cell.followed and (own <= ABSENT) != (agreed <= ABSENT)
            else:
                differs = own != agreed or (own >= 0 and history.mother != best.mother)
            history.refuted |= differs


@lean_kernel
def _bridge(
    cells: Records, best: Records, rows: Ints, number: int, newest: int, positions: Floats
) -> None:
    for k in range(len(rows)):
        cell, history, then = cells[rows[k]], best[rows[k]], number
        while then < newest and history.events[then % RING] == MISSED:
            then += 1
        for a in range(3):
            ahead = history.past[then % RING, a] - cell.reported[a]
            positions[k, a] = cell.reported[a] = cell.reported[a] + ahead / (then - number + 1)
