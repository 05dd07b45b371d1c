"""The empty field behind the cells: its uneven light, its noise, and how far cells stand out.

`camera.background` assumes that objects are sparse and small. Cells may cover most of a field.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from live_track.arrays import Bools, Floats, Image
from live_track.compiled import lean_kernel
from live_track.filters.interface import Observation
from live_track.likelihood.smoothing import binned
from live_track.segmentation.regions import slice_px

_SAMPLES, _RUN = 4096, 16


class Scale(NamedTuple):
    """Cells are found on a binned image, in which they are at least `least_px` wide."""

    binning: int
    diameter: float
    """In binned pixels, as is the distance between slices."""
    slice_px: float

    @classmethod
    def of(cls, diameter_px: float, least_px: float, observation: Observation) -> "Scale":
        binning = int(min(diameter_px / least_px, *observation.pixels.shape[-2:]))
        binning = max(binning, 1)
        return cls(binning, diameter_px / binning, slice_px(observation) / binning)

    def shrink(self, observation: Observation) -> tuple[Image, Bools | None]:
        """The binned (z, y, x) image, and which of its (y, x) pixels were lit."""
        stack, lit = observation.pixels.reshape(-1, *observation.pixels.shape[-2:]), observation.lit
        stack = stack if self.binning == 1 else binned(stack, self.binning)
        if lit is not None:
            middle = slice(self.binning // 2, None, self.binning)
            lit = lit[middle, middle][: stack.shape[1], : stack.shape[2]]
        return stack, lit


def remove_floor(stack: Image, diameter: float) -> None:
    """Subtract what is left when everything narrower than three cells is cut away: a top-hat."""
    block = _block(stack, diameter / 4)
    side = 2 * round(1.5 * diameter / block) + 1
    floor = ndimage.grey_opening(binned(stack, block), (1, side, side), mode="nearest")
    _subtract(stack, ndimage.uniform_filter(floor, (1, 5, 5), mode="nearest"), block, 0.0)


def remove_middle(stack: Image, diameter: float) -> None:
    """Subtract the local median, which cells that are both brighter and darker leave alone."""
    stride = _block(stack, diameter / 4)
    samples = stack[:, stride // 2 :: stride, stride // 2 :: stride]
    side = _block(samples, 8)
    depth, rows, columns = len(samples), samples.shape[1] // side, samples.shape[2] // side
    tiles = samples[:, : rows * side, : columns * side].reshape(depth, rows, side, columns, side)
    values = np.sort(tiles.swapaxes(2, 3).reshape(depth, rows, columns, -1))
    # Mirrored about the last value, so that a slope carries on and its median is not bent.
    padded = np.pad(
        values[..., side**2 // 2], ((0, 0), (1, 1), (1, 1)), "reflect", reflect_type="odd"
    )
    _subtract(stack, ndimage.median_filter(padded, (1, 3, 3))[:, 1:-1, 1:-1], side * stride, 1.0)


def sample(stack: Image, lit: Bools | None) -> Image:
    """Some thousands of the lit values, in rising order."""
    values = stack.ravel() if lit is None or not lit.any() else stack[:, lit].ravel()
    return np.sort(values[:: len(values) // _SAMPLES | 1])


def level_and_noise(values: Image) -> tuple[float, float]:
    """Of the lowest mode of sorted values, measured on its dark side, where no cells are."""
    count = max(len(values) // 4, 1)
    for _ in range(8):
        level = float(values[count // 2])
        noise = level - float(values[int(0.16 * count)])
        count = max(int(np.searchsorted(values, np.float32(level + 3 * noise), "right")), 1)
    return level, noise


def white_noise(stack: Image) -> float:
    """Of one pixel, from short runs in quiet places. It holds where few photons skew the noise."""
    flat = stack.ravel()
    runs = flat[: len(flat) // _RUN * _RUN].reshape(-1, _RUN)[:: len(flat) // _SAMPLES | 1]
    squares = np.sort((np.diff(runs) ** 2).mean(axis=1, dtype=np.float64))
    return float(np.sqrt(squares[int(0.4 * len(squares))] / 1.7)) if len(squares) else 0.0


def rounding(stack: Image) -> float:
    """The least noise worth believing in, so that a flat or noiseless image shows no cells."""
    return 1e-5 * float(np.abs(stack[:, ::8, ::8]).max()) + 1e-20


def typical_contrast(values: Image | Floats, floor: float) -> float:
    """Of sorted values above `floor`, that below which half of their sum lies."""
    above = values[np.searchsorted(values, np.float32(floor), "right") :]
    if len(above) == 0:
        return floor
    total = np.cumsum(above, dtype=np.float64)
    return float(above[np.searchsorted(total, total[-1] / 2)])


def _block(stack: Image, wanted: float) -> int:
    return int(max(min(round(wanted), *stack.shape[1:]), 1))


def _subtract(stack: Image, coarse: Image, block: int, beyond: float) -> None:
    """Bilinear between the middles of the blocks, and on for `beyond` blocks past the last."""
    place = (np.arange(stack.shape[2]) + 0.5) / block - 0.5
    place = np.clip(place, -beyond, coarse.shape[2] - 1 + beyond)
    left = np.clip(place.astype(np.int64), 0, max(coarse.shape[2] - 2, 0))
    right, across = np.minimum(left + 1, coarse.shape[2] - 1), (place - left).astype(np.float32)
    wide = coarse[..., left] * (1 - across) + coarse[..., right] * across
    _subtract_rows(stack, np.ascontiguousarray(wide), block, beyond)


@lean_kernel
def _subtract_rows(stack: Image, wide: Image, block: int, beyond: float) -> None:
    last = wide.shape[1] - 1
    for z in range(len(stack)):
        for y in range(stack.shape[1]):
            place = min(max((y + 0.5) / block - 0.5, -beyond), last + beyond)
            top = max(min(int(place), last - 1), 0)
            upper, lower = wide[z, top], wide[z, min(top + 1, last)]
            row, down = stack[z, y], np.float32(place - top)
            for x in range(len(row)):
                row[x] -= upper[x] + down * (lower[x] - upper[x])
