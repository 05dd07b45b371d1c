"""Touching cells that were segmented as one region each get their own part of it.

A region is shared when the light of several cells that were heading for it explains its own light
better than that of one does. Their positions are then fitted to its pixels as a mixture of
Gaussians of known shape and weight, by expectation-maximisation from the predicted positions.
"""

import math

import numpy as np

from live_track.arrays import Floats, Image, Ints, Record, Records
from live_track.compiled import lean_kernel
from live_track.filters.association import Pairs
from live_track.segmentation.regions import Segmentation
from live_track.segmentation.watershed import Labels

_DOUBT = 0.05  # diameters
_ROUNDS = 10
_ESTABLISHED = 2  # sightings on its own
# Frames for which a region is shared: one that a single cell could fill, a larger one, and the
# followed cell's. Without a limit, two tracks could ride on one cell for ever.
_BRIEFLY, _AT_LENGTH, _WHEN_FOLLOWED = 4, 12, 60


def share(
    found: Segmentation, cells: Records, best: Records, pairs: Pairs, chances: Floats, area: float
) -> Records | None:
    """The regions with shared ones cut into parts, or None if none is shared.

    `best` is each cell's likeliest history, `chances` each pair's, and `area` a typical cell's.
    """
    regions = found.regions
    homes, claims = np.full(len(cells), -1), np.zeros(len(cells))
    _find_homes(cells, best, regions, pairs, chances, area, homes, claims)
    crowded = np.bincount(homes + 1, minlength=len(regions) + 1) > 1
    crowded[0] = False
    guests = np.flatnonzero(crowded[homes + 1])
    # With no cells at all it goes on, so that the first frame compiles what later ones need.
    if len(guests) == 0 and len(cells) > 0:
        return None
    guests = guests[np.lexsort((-claims[guests], homes[guests]))]
    parts, sums = regions[homes[guests]], np.empty((len(guests) + 1, 5))
    _divide(best[guests], homes[guests], *found[1:], sums, parts)
    if not parts["shared"].any():
        return None
    whole = np.ones(len(regions), np.bool_)
    whole[homes[guests][parts["shared"]]] = False
    return np.concatenate([regions[whole], parts[parts["shared"]]], dtype=regions.dtype)


@lean_kernel
def _find_homes(
    cells: Records,
    best: Records,
    regions: Records,
    pairs: Pairs,
    chances: Floats,
    area: float,
    homes: Ints,
    claims: Floats,
) -> None:
    """The region that each cell has clearly made, or else the one that it should be inside."""
    followed_home = -1
    for i in range(len(cells)):
        history, nearest = best[i], 6.0
        if history.alive < 0.5 or history.missed > 1 or history.clear < _ESTABLISHED:
            continue
        for p in range(pairs.first[i], pairs.first[i + 1]):
            region = regions[pairs.measurement[p]]
            if region.label == 0 or history.dark != (region.brightness < 0):
                continue
            square = _square(region.position, region.spread, history.position, history.variance)
            if chances[p] > 0.7 or square < nearest:
                homes[i], claims[i] = pairs.measurement[p], chances[p] + 2 * cells[i].followed
                nearest = -1.0 if chances[p] > 0.7 else square
        if cells[i].followed:
            followed_home = homes[i]
    for i in range(len(cells)):
        history = best[i]
        if homes[i] >= 0:
            roomy = regions[homes[i]].area > 1.3 * area
            watched = homes[i] == followed_home and history.clear > _BRIEFLY
            patience = _WHEN_FOLLOWED if watched else _AT_LENGTH if roomy else _BRIEFLY
            if history.shared >= patience:
                homes[i] = -1


@lean_kernel
def _square(centre: Floats, spread: Floats, point: Floats, variance: float) -> float:
    """The squared Mahalanobis distance, with `variance` added to the moments on each axis."""
    dx, dy, dz = point[0] - centre[0], point[1] - centre[1], point[2] - centre[2]
    xx, xy, yy, zz = spread[0] + variance, spread[1], spread[2] + variance, spread[3] + variance
    return float(
        (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy) + dz**2 / zz
    )


@lean_kernel
def _light(history: Record) -> float:
    return math.exp(history.log_area + history.log_brightness)


@lean_kernel
def _divide(
    guests: Records,
    homes: Ints,
    labels: Labels,
    contrast: Image,
    voxel_px: Floats,
    corner_px: Floats,
    sums: Floats,
    parts: Records,
) -> None:
    """`parts` come as copies of each guest's region. Those that are used are marked as shared."""
    start = 0
    while start < len(guests):
        end, light = start, parts[start].area * abs(parts[start].brightness)
        while end < len(guests) and homes[end] == homes[start]:
            end += 1
        last, expected = start + 1, _light(guests[start])
        while last < end and light**2 > expected * (expected + _light(guests[last])):
            expected += _light(guests[last])
            last += 1
        if last > start + 1:
            for k in range(start, last):
                part = parts[k]
                part.shared, part.faint, part.doubt = True, True, _DOUBT
                part.area = math.exp(guests[k].log_area)
                gain = math.copysign(light / expected, part.brightness)
                part.brightness = gain * math.exp(guests[k].log_brightness)
                for a in range(3):
                    part.position[a] = guests[k].position[a]
                for a in range(4):
                    part.spread[a] = guests[k].spread[a]
            for _ in range(_ROUNDS):
                _refit(parts[start:last], labels, contrast, voxel_px, corner_px, sums)
        start = end


@lean_kernel
def _refit(
    parts: Records,
    labels: Labels,
    contrast: Image,
    voxel_px: Floats,
    corner_px: Floats,
    sums: Floats,
) -> None:
    """One round. For each part, `sums` holds x, y, z and weight, and its density at this pixel."""
    box, point = parts[0].box, sums[len(sums) - 1, :3]
    for k in range(len(parts)):
        for a in range(4):
            sums[k, a] = 0.0
    for z in range(box[2, 0], box[2, 1] + 1):
        for y in range(box[1, 0], box[1, 1] + 1):
            for x in range(box[0, 0], box[0, 1] + 1):
                if labels[z, y, x] != parts[0].label:
                    continue
                for a, place in enumerate((x, y, z)):
                    point[a] = corner_px[a] + voxel_px[a] * place
                total = 1e-300
                for k in range(len(parts)):
                    square = _square(parts[k].position, parts[k].spread, point, 0.0)
                    sums[k, 4] = abs(parts[k].brightness) * math.exp(-0.5 * square)
                    total += sums[k, 4]
                for k in range(len(parts)):
                    weight = max(contrast[z, y, x], 1e-9) * sums[k, 4] / total
                    sums[k, 3] += weight
                    for a in range(3):
                        sums[k, a] += weight * point[a]
    for k in range(len(parts)):
        for a in range(3 if sums[k, 3] > 0 else 0):
            parts[k].position[a] = sums[k, a] / sums[k, 3]
