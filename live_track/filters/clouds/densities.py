"""The two factors of one object's posterior: its prior, and the likelihood of the pixels."""

import math

import numpy as np

from live_track.arrays import Floats, Ints, Record, Records
from live_track.camera.background import level_at, variance_at
from live_track.compiled import lean_kernel
from live_track.filters.clouds.dice import normal_point
from live_track.filters.clouds.state import View

_LEAST_SPEED = 1.0  # in widths a frame; a slower comet need not point the way that it moves
_WOBBLE = 0.1**2, 0.3**2  # of a comet's axis about its velocity, and about its last axis


@lean_kernel
def squared_sigmas(thing: Record, guess: Record, point: Floats) -> float:
    """How far a point is from a guess."""
    dx, dy = point[0] - guess.centre[0], point[1] - guess.centre[1]
    cos, sin = thing.slant[0], thing.slant[1]
    square = (dx * cos + dy * sin) ** 2 / guess.variance[0]
    square += (dy * cos - dx * sin) ** 2 / guess.variance[1]
    return float(square + (point[2] - guess.centre[2]) ** 2 / guess.variance[2])


@lean_kernel
def draw_from(thing: Record, guess: Record, axes: int, dice: Ints, point: Floats) -> None:
    u, v, w = normal_point(dice, axes)
    u, v = u * np.sqrt(guess.variance[0]), v * np.sqrt(guess.variance[1])
    point[0] = guess.centre[0] + u * thing.slant[0] - v * thing.slant[1]
    point[1] = guess.centre[1] + u * thing.slant[1] + v * thing.slant[0]
    point[2] = guess.centre[2] + w * np.sqrt(guess.variance[2])


@lean_kernel
def heading(view: View, thing: Record, guess: Record, point: Floats) -> tuple[float, float]:
    """The angle of the long axis of an object that came to this point, and its variance."""
    if view.look.length_px <= 1.01 * view.look.width_px:
        return 0.0, 0.0
    vx = guess.velocity[0] + guess.gain[0] * (point[0] - guess.centre[0])
    vy = guess.velocity[1] + guess.gain[1] * (point[1] - guess.centre[1])
    if vx**2 + vy**2 < (_LEAST_SPEED * view.look.width_px) ** 2:
        return thing.angle, _WOBBLE[1]
    doubt = guess.velocity_variance[0] / (vx**2 + vy**2)
    return np.arctan2(vy, vx), min(_WOBBLE[0] + doubt, _WOBBLE[1])


@lean_kernel
def span(middle: float, reach: float, length: int) -> tuple[int, int]:
    """The pixels within reach, as the start and the end of a range."""
    return max(math.ceil(middle - reach), 0), min(math.floor(middle + reach) + 1, length)


@lean_kernel
def backdrop(view: View, point: Floats) -> tuple[float, float]:
    """The background's level at a point, and the variance of a pixel there."""
    depth, height, width = view.stack.shape
    x, y = min(max(point[0], 0.0), width - 1.0), min(max(point[1], 0.0), height - 1.0)
    level = level_at(view.background, min(max(round(point[2]), 0), depth - 1), y, x)
    return level, variance_at(view.background, level) * view.whiteness


@lean_kernel
def log_ratio(view: View, thing: Record, guess: Record, point: Floats) -> float:
    """The log likelihood of the pixels with the object at a point, over that without it.

    The other objects' light is in both, which makes this the joint likelihood where they overlap.
    A pixel's term is Poisson's deviance, as in `likelihood.profile.misfit`. The amplitude and the
    angle are integrated out by Laplace's method. Unlit pixels do not count.
    """
    (length, width, depth, gain), (slices, rows, columns) = view.look, view.stack.shape
    level, floor = backdrop(view, point)
    angle, wobble = heading(view, thing, guess, point)
    cos, sin, amplitude = np.cos(angle), np.sin(angle), thing.amplitude
    # Out to where the spot sinks well below the noise, in sigmas squared.
    reach = min(max(np.log(12 * amplitude**2 / floor), 6.5), 20.0)
    curve = (cos / length) ** 2 + (sin / width) ** 2
    shear, bend = cos * sin * (1 / length**2 - 1 / width**2) / curve, np.exp(-curve)
    tall = curve * (length * width) ** 2
    deviance = score = information = turn_score = turn_information = 0.0
    first, last = span(point[2], np.sqrt(reach) * depth, slices)
    for z in range(first, last):
        deep = ((z - point[2]) / depth) ** 2
        top, bottom = span(point[1], np.sqrt(max(reach - deep, 0.0) * tall), rows)
        for y in range(top, bottom):
            dy = y - point[1]
            middle, away = point[0] - shear * dy, deep + dy**2 / tall
            left, right = span(middle, np.sqrt(max(reach - away, 0.0) / curve), columns)
            own = amplitude * np.exp(-0.5 * (curve * (left - middle) ** 2 + away))
            ratio = np.exp(-curve * (left - middle + 0.5))
            for x in range(left, right):
                if view.lit[y, x]:
                    data, others = view.stack[z, y, x] - level, view.light[z, y, x]
                    without, shot = data - others, (2 * others + data) / 3
                    weight = 1 / (floor + gain * max(shot + 2 * own / 3, 0.0))
                    deviance += (without - own) ** 2 * weight
                    deviance -= without**2 / (floor + gain * max(shot, 0.0))
                    pull, stiffness = weight * own * (without - own), weight * own**2
                    dx = x - point[0]
                    twist = (dx * cos + dy * sin) * (dy * cos - dx * sin)
                    score, information = score + pull, information + stiffness
                    turn_score += pull * twist
                    turn_information += stiffness * twist**2
                own, ratio = own * ratio, ratio * bend
    total = _integrated(score, information, thing.amplitude_variance / amplitude**2)
    wobble *= (1 / width**2 - 1 / length**2) ** 2
    return float(total + _integrated(turn_score, turn_information, wobble) - deviance / 2)


@lean_kernel
def _integrated(score: float, information: float, variance: float) -> float:
    """What a log likelihood gains when a parameter is Gaussian about its value, and not fixed."""
    if variance == 0:
        return 0.0
    spread = 1 + information * variance
    return float(score**2 * variance / spread - np.log(spread)) / 2


@lean_kernel
def normalise(samples: Records) -> float:
    """Turn logarithms of weights into weights that sum to 1, and return the log of their sum."""
    most, total = -np.inf, 0.0
    for k in range(len(samples)):
        most = max(most, samples[k].weight)
    for k in range(len(samples)):
        samples[k].weight = np.exp(samples[k].weight - most)
        total += samples[k].weight
    for k in range(len(samples)):
        samples[k].weight /= total
    return float(most + np.log(total))
