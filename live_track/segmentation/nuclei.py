"""Bright bodies on a dark field, such as fluorescent nuclei that touch, in a plane or a stack."""

import math

import numpy as np

from live_track.arrays import Bools, Image, Records
from live_track.filters.interface import Observation
from live_track.segmentation import field
from live_track.segmentation.bodies import outline, separate
from live_track.segmentation.morphology import blurred, local_maximum
from live_track.segmentation.regions import Segmentation, allow_for_noise, measure

_WORKING_DIAMETER_PX = 11
_SMOOTHINGS = 1 / 16, 1 / 10, 1 / 6  # in diameters
_THINNEST, _THIN = 0.13, 0.16  # half-widths, in diameters
_SLIVER = 0.6  # diameters: of a cell at the border that shows less, the middle is not known


def find_nuclei(observation: Observation, diameter_px: float, sensitivity: float) -> Segmentation:
    scale = field.Scale.of(diameter_px, _WORKING_DIAMETER_PX, observation)
    stack, lit = scale.shrink(observation)
    white, least = field.white_noise(stack), field.rounding(stack)
    # Dim cells are smoothed more, which costs only detail that their noise hides anyway.
    for smoothing in _SMOOTHINGS:
        contrast = blurred(stack, smoothing * scale.diameter, scale.slice_px)
        field.remove_floor(contrast, scale.diameter)
        values = field.sample(contrast, lit)
        level, noise = field.level_and_noise(values)
        width = max(2 * math.sqrt(math.pi) * smoothing * scale.diameter, 1)
        noise = max(noise, least, white / width if len(stack) == 1 else 0)
        typical = field.typical_contrast(values - np.float32(level), 4 * noise)
        if typical > 18 * noise:
            break
    contrast -= np.float32(level)
    plain = _without_granules(contrast, noise)
    mask = outline(plain, max(2.5 * noise, 0.12 * typical / sensitivity), scale)
    labels, widths = separate(mask, plain, scale)
    found = measure(labels, len(widths), contrast, scale.binning, observation)
    regions = found.regions
    allow_for_noise(regions, noise, smoothing)
    widths *= np.where(regions["cut"], 1.3, 1) * math.sqrt(sensitivity)
    clarity = regions["brightness"] * sensitivity
    extent = (np.ptp(regions["box"][:, :2], axis=2) + 1).min(axis=1) / scale.diameter
    regions["faint"] = (
        (widths < _THIN)
        | (clarity < max(4.5 * noise, 0.2 * typical))
        | (regions["cut"] & (extent < _SLIVER))
        | _is_debris(regions, diameter_px, sensitivity)
    )
    return found._replace(regions=regions[(widths > _THINNEST) & (clarity > 3 * noise)])


def _without_granules(contrast: Image, noise: float) -> Image:
    """Capped at its opening. A bright granule would be outlined in place of its cell."""
    body = local_maximum(-local_maximum(-contrast, 1), 1)
    return np.minimum(contrast, np.maximum(body, 0) + np.float32(2 * noise))


def _is_debris(regions: Records, diameter_px: float, sensitivity: float) -> Bools:
    """Small, and with far less light than the bodies that hold most of it."""
    light = regions["area"] * regions["brightness"]
    usual = math.sqrt(field.typical_contrast(np.sort(light) ** 2, 0.0))
    xx, xy, yy, _ = regions["spread"].T
    small = 16 * np.sqrt(xx * yy - xy**2) < 0.6 * diameter_px**2
    return np.asarray(small & (light * sensitivity < 0.2 * usual))
