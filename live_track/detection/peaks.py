"""The local maxima of the matched-filter image: the places where the likelihood has its mass."""

import numpy as np

from live_track.arrays import Bools, Floats, Image, Record, Records
from live_track.camera.background import Background, level_at, variance_at
from live_track.compiled import kernel
from live_track.likelihood.smoothing import Taps

PEAK = np.dtype(
    [
        ("position", "f8", 3),  # x, y, z
        ("variance", "f8", 3),  # of that position
        ("amplitude", "f8"),  # height above the background
        ("amplitude_variance", "f8"),
        ("noise", "f8"),  # standard deviation of the amplitude where there is no object
        ("background", "f8"),
        ("pixel_variance", "f8"),  # of white noise that would be as disturbing as the real noise
        ("angle", "f8"),  # of the long axis, in radians
        ("crowded", "?"),  # whether it overlaps another
    ],
    align=True,
)


@kernel
def find_peaks(
    smooth: Image,
    lit: Bools,
    background: Background,
    taps: tuple[Taps, Taps, Taps],
    blur_px: Floats,
    response: float,
    threshold: float,
    peaks: Records,
) -> int:
    """Fill `peaks` with maxima above `threshold` sigmas, and count them, also past its end.

    `blur_px` is a spot's sigma after smoothing, and `response` its height there per unit amplitude.
    """
    depth, height, width = smooth.shape
    middle_noise = taps[0].noise[width // 2] * taps[1].noise[height // 2]
    middle_noise *= taps[2].noise[depth // 2]
    span, count = max(int(background.tile_x_px / 2), 1), 0
    least = threshold * np.sqrt(variance_at(background, background.levels.min()))
    for z, y in np.ndindex(depth, height):
        after = level_at(background, z, y, 0)
        for start in range(0, width, span):
            before, after = after, level_at(background, z, y, start + span)
            floor, part = np.float32(min(before, after) + least), smooth[z, y, start : start + span]
            for x in range(start, start + part.size if _any_above(part, floor) else start):
                if smooth[z, y, x] <= floor or not _is_maximum(smooth, z, y, x) or not lit[y, x]:
                    continue
                level = level_at(background, z, y, x)
                pixel_sigma = np.sqrt(variance_at(background, level)) / middle_noise
                noise = pixel_sigma * taps[0].noise[x] * taps[1].noise[y] * taps[2].noise[z]
                peak = peaks[min(count, len(peaks) - 1)]
                contrast = _locate(smooth, z, y, x, level, noise, blur_px, peak)
                if contrast > threshold * noise:
                    peak.amplitude, peak.noise = contrast / response, noise / response
                    peak.amplitude_variance = peak.noise**2
                    peak.background, peak.pixel_variance = level, pixel_sigma**2
                    peak.angle, peak.crowded = 0.0, False
                    count += 1
    return count


@kernel
def _any_above(values: Image, floor: np.float32) -> bool:
    above = 0
    for i in range(values.size):
        above += values[i] > floor
    return above > 0


@kernel
def _is_maximum(smooth: Image, z: int, y: int, x: int) -> bool:
    """On a plateau, the last pixel wins."""
    depth, height, width = smooth.shape
    value = smooth[z, y, x]
    if smooth[z, y, min(x + 1, width - 1)] > value or smooth[z, y, max(x - 1, 0)] > value:
        return False
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - 1, 0), min(y + 2, height)):
            for i in range(max(x - 1, 0), min(x + 2, width)):
                other = smooth[k, j, i]
                later = ((k - z) * 3 + j - y) * 3 + i - x > 0
                if other > value or (later and other == value):
                    return False
    return True


@kernel
def _locate(
    smooth: Image, z: int, y: int, x: int, level: float, noise: float, blur_px: Floats, peak: Record
) -> float:
    """Place the peak between pixels by a parabola on each axis, and return its contrast."""
    flat, here = smooth.ravel(), (z * smooth.shape[1] + y) * smooth.shape[2] + x
    contrast, sharpness, stride = flat[here] - level, 0.0, 1
    for axis, place in enumerate((x, y, z)):
        length, offset, bend = smooth.shape[2 - axis], 0.0, 0.0
        if 0 < place < length - 1:
            before, after = flat[here - stride], flat[here + stride]
            bend = 2.0 * flat[here] - before - after
            offset = (after - before) / (2 * bend) if bend > 0 else 0.0
            contrast += bend * offset**2 / 2
        if axis < 2:
            sharpness += bend * blur_px[axis] ** 2
        peak.position[axis] = place + offset
        stride *= length
    # A hump of the background is high but blunt. A spot's sharpness is twice its contrast.
    contrast = min(contrast, 1.2 * sharpness + 1.5 * noise)
    score = max(contrast / noise, 1.5)
    for axis in range(3):
        peak.variance[axis] = blur_px[axis] ** 2 / (score * (score - 0.7))
    return float(contrast)
