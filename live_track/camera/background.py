"""The background and its noise, learnt afresh from each smoothed frame.

The level is a clipped mean in each tile, interpolated between tiles. The noise is measured on the
dark side of that level, where there are no objects, so it includes any clutter of a spot's size.
"""

from typing import NamedTuple

import numpy as np

from live_track.arrays import Bools, Floats, Image
from live_track.compiled import kernel

_SIDE = 8  # samples along a tile
_CLIP = 2.0
_CLIP_BIAS = 0.055  # how far that clip lowers the mean of a unit normal


class Background(NamedTuple):
    levels: Floats
    """(slices, tile rows, tile columns)"""
    tile_y_px: float
    tile_x_px: float
    reference: float = 0.0
    variance: float = 0.0
    """Of the smoothed image, where the level is `reference`."""
    slope: float = 0.0
    """How that variance grows with the level: shot noise."""


def estimate_background(smooth: Image, lit: Bools, tile_px: float) -> Background:
    """`smooth` is (z, y, x), and `lit` is (y, x)."""
    depth, height, width = smooth.shape
    rows, columns = max(round(height / tile_px), 1), max(round(width / tile_px), 1)
    tiles = Background(np.empty((depth, rows, columns)), height / rows, width / columns)
    _tile_levels(smooth, tiles)
    squares, counts = _dark_side(smooth, lit, tiles)
    return Background(*tiles[:3], *_noise_model(tiles.levels.ravel(), squares, counts))


@kernel
def level_at(background: Background, z: int, y: float, x: float) -> float:
    """Bilinear between the tiles' centres, and continued straight to the border."""
    levels = background.levels
    top, bottom, down = _between((y + 0.5) / background.tile_y_px - 0.5, levels.shape[1])
    left, right, across = _between((x + 0.5) / background.tile_x_px - 0.5, levels.shape[2])
    upper = levels[z, top, left] + across * (levels[z, top, right] - levels[z, top, left])
    lower = levels[z, bottom, left] + across * (levels[z, bottom, right] - levels[z, bottom, left])
    return float(upper + down * (lower - upper))


@kernel
def variance_at(background: Background, level: float) -> float:
    grown = background.variance + background.slope * (level - background.reference)
    return max(grown, 0.3 * background.variance)


@kernel
def _between(place: float, count: int) -> tuple[int, int, float]:
    first = max(min(int(place), count - 2), 0)
    return first, min(first + 1, count - 1), place - first


@kernel
def _sample(tiles: Background, row: int, column: int, number: int) -> tuple[int, int]:
    y = (row + (number // _SIDE + 0.5) / _SIDE) * tiles.tile_y_px
    x = (column + (number % _SIDE + 0.5) / _SIDE) * tiles.tile_x_px
    return int(y), int(x)


@kernel
def _tile_levels(smooth: Image, tiles: Background) -> None:
    values = np.empty(_SIDE * _SIDE, np.float32)
    for z, row, column in np.ndindex(tiles.levels.shape):
        for number in range(values.size):
            y, x = _sample(tiles, row, column, number)
            values[number] = smooth[z, y, x]
        tiles.levels[z, row, column] = _clipped_mean(values)


@kernel
def _clipped_mean(values: Image) -> float:
    ceiling, level, spread = np.float32(np.inf), np.float32(0), np.float32(0)
    kept_before, zero = -1, np.float32(0)
    for _ in range(8):
        total, kept = zero, 0
        for i in range(values.size):
            total += values[i] - values[0] if values[i] <= ceiling else zero
            kept += values[i] <= ceiling
        if kept in (0, kept_before):
            break
        level, kept_before = values[0] + total / np.float32(kept), kept
        squares, below = zero, 0
        for i in range(values.size):
            squares += min(values[i] - level, zero) ** 2
            below += values[i] < level
        spread = np.float32(np.sqrt(squares / max(below, 1)))
        ceiling = np.float32(level + _CLIP * spread)
    return float(level + _CLIP_BIAS * spread)


@kernel
def _dark_side(smooth: Image, lit: Bools, tiles: Background) -> tuple[Floats, Floats]:
    """For each tile, the sum and the count of the squares of lit samples below the level."""
    squares, counts = np.zeros(tiles.levels.size), np.zeros(tiles.levels.size)
    for tile, (z, row, column) in enumerate(np.ndindex(tiles.levels.shape)):
        for number in range(_SIDE * _SIDE):
            y, x = _sample(tiles, row, column, number)
            under = min(smooth[z, y, x] - level_at(tiles, z, y, x), 0.0) * lit[y, x]
            squares[tile] += under * under
            counts[tile] += under < 0
    return squares, counts


def _noise_model(levels: Floats, squares: Floats, counts: Floats) -> tuple[float, float, float]:
    """A line of variance against level, through the darker and the brighter half of the tiles."""
    used = counts > 0
    if not used.any():
        return 0.0, 0.0, 0.0
    order = np.argsort(levels[used])
    levels, squares, counts = levels[used][order], squares[used][order], counts[used][order]
    variances = squares / counts
    # A few tiles at the edge of something bright must not set the noise for all.
    typical = np.partition(variances, len(variances) // 2)[len(variances) // 2]
    squares = np.minimum(variances, 3 * typical) * counts
    half, independent = len(levels) // 2, counts.sum() / 2
    variance = squares.sum() / counts.sum() * (1 + 1 / np.sqrt(independent))
    slope = 0.0
    if half >= 2:
        dim, bright = (
            (variances[part] @ counts[part]) / counts[part].sum()
            for part in (slice(half), slice(half, None))
        )
        span = levels[half:].mean() - levels[:half].mean()
        if bright - dim > 12 * variance / np.sqrt(independent) and span > 4 * np.sqrt(variance):
            slope = (min(bright, 2 * variance) - dim) / span
    return float(levels.mean()), float(variance), max(float(slope), 0.0)
