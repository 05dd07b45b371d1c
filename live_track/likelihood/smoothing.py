"""Separable Gaussian smoothing, which is the matched filter for a spot in white noise."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from live_track.arrays import Image
from live_track.compiled import kernel


class Taps(NamedTuple):
    """A Gaussian along one axis. It is cut off at the border, where it therefore averages less."""

    weights: Image
    scale: Image
    """At each place, one over the sum of the weights that fall inside."""
    noise: Image
    """At each place, the standard deviation that unit white noise comes out with."""


@lru_cache(maxsize=64)
def gaussian_taps(sigma_px: float, length: int) -> Taps:
    reach = min(max(round(2.75 * sigma_px), 1), length - 1)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_px) ** 2)
    total, squares = (
        np.convolve(np.ones(length), values)[reach : reach + length]
        for values in (weights, weights**2)
    )
    parts = weights, 1 / total, np.sqrt(squares) / total
    return Taps(*(part.astype(np.float32) for part in parts))


def smooth(stack: Image, x: Taps, y: Taps, z: Taps, out: Image) -> None:
    """Smooth a (z, y, x) stack into `out`."""
    if len(stack) > 1:
        across_slices = np.empty_like(stack)
        _smooth_slices(stack.reshape(len(stack), -1), z, across_slices.reshape(len(stack), -1))
        stack = across_slices
    for plane, result in zip(stack, out, strict=True):
        _smooth_plane(plane, x, y, result)


@kernel
def _blend_rows(rows: Image, middle: int, taps: Taps, out: Image) -> None:
    reach = taps.weights.size // 2
    out[:] = 0
    for row in range(max(middle - reach, 0), min(middle + reach + 1, len(rows))):
        weight, source = taps.weights[row - middle + reach] * taps.scale[middle], rows[row]
        for i in range(out.size):
            out[i] += weight * source[i]


@kernel
def _smooth_slices(slices: Image, taps: Taps, out: Image) -> None:
    for z in range(len(slices)):
        _blend_rows(slices, z, taps, out[z])


@kernel
def _smooth_plane(plane: Image, x: Taps, y: Taps, out: Image) -> None:
    height, width = plane.shape
    reach = x.weights.size // 2
    padded = np.zeros(width + 2 * reach, np.float32)
    middle = padded[reach : reach + width]
    for row in range(height):
        _blend_rows(plane, row, y, middle)
        result = out[row]
        for i in range(width):
            result[i] = middle[i]
        for offset in range(reach):
            weight, left, right = x.weights[offset], padded[offset:], padded[2 * reach - offset :]
            for i in range(width):
                result[i] += weight * (left[i] + right[i])
        for i in range(width):
            result[i] *= x.scale[i]


@kernel
def binned(stack: Image, factor: int) -> Image:
    """Means over squares of `factor` pixels. What is left over at the far borders is dropped."""
    depth, height, width = stack.shape
    out = np.zeros((depth, height // factor, width // factor), np.float32)
    column_sums = np.empty(width, np.float32)
    for z, y in np.ndindex(out.shape[:2]):
        column_sums[:] = 0
        for row in range(y * factor, (y + 1) * factor):
            source = stack[z, row]
            for x in range(width):
                column_sums[x] += source[x]
        for x in range(out.shape[2]):
            for column in range(x * factor, (x + 1) * factor):
                out[z, y, x] += column_sums[column]
            out[z, y, x] /= factor * factor
    return out
