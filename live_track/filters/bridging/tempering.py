"""Sequential Monte Carlo across the bridges  prior(x) likelihood(x)^b,  from b = 0 to 1.

Each bridge reweighs the samples, resamples them if few are left that count, and moves them by
Metropolis steps whose target keeps the prior. The product of the mean weights is the evidence.
"""

import numpy as np

from live_track.arrays import Ints, Record, Records
from live_track.compiled import kernel, lean_kernel
from live_track.filters.clouds.densities import draw_from, log_ratio, normalise, squared_sigmas
from live_track.filters.clouds.dice import normal_point, pick, throw
from live_track.filters.clouds.sharing import paint, put_down
from live_track.filters.clouds.state import View, Work

_MOST_BRIDGES = 40
_KEPT_SHARE = 0.6  # of the effective sample size, across one bridge


@kernel
def temper_all(view: View, work: Work, rows: Ints, bridges: int, moves: int) -> None:
    """With 0 `bridges`, their lengths follow from the effective sample size."""
    spare = np.empty(work.samples.shape[1], work.samples.dtype)
    for i in rows:
        thing, guesses, samples = work.objects[i], work.guesses[i], work.samples[i]
        paint(view, thing, work.spots[i], -1.0)
        _temper(view, thing, guesses, samples, spare, bridges, moves, work.dice)
        put_down(view, thing, guesses, samples, work.spots[i], work.fits[i])


@lean_kernel
def _temper(
    view: View,
    thing: Record,
    guesses: Records,
    samples: Records,
    spare: Records,
    bridges: int,
    moves: int,
    dice: Ints,
) -> None:
    for k in range(len(samples)):
        sample = samples[k]
        sample.guess, sample.weight = k, guesses[k].weight
        draw_from(thing, guesses[k], view.axes, dice, sample.position)
        sample.log_ratio = log_ratio(view, thing, guesses[k], sample.position)
    power, stride, thing.log_evidence = 0.0, 1.0, 0.0
    for left in range(bridges or _MOST_BRIDGES, 0, -1):
        length = (1 - power) / left
        if bridges == 0 and left > 1:
            length = _longest_bridge(samples, 1 - power)
        power += length
        for k in range(len(samples)):
            samples[k].weight = np.log(samples[k].weight) + length * samples[k].log_ratio
        thing.log_evidence += normalise(samples)
        squares = 0.0
        for k in range(len(samples)):
            squares += samples[k].weight ** 2
        if bridges == 0 or squares * len(samples) > 2:
            _resample(samples, spare, throw(dice))
        for _ in range(moves):
            accepted = _move(view, thing, guesses, samples, spare[0], power, stride, dice)
            stride *= np.exp(2 * (accepted - 0.4))
        if power > 1 - 1e-9:
            break


@lean_kernel
def _longest_bridge(samples: Records, most: float) -> float:
    """By the conditional effective sample size of Zhou, Johansen and Aston."""
    best, length = -np.inf, most
    for k in range(len(samples)):
        best = max(best, samples[k].log_ratio)
    for _ in range(60):
        mean = square = 0.0
        for k in range(len(samples)):
            factor = np.exp(length * (samples[k].log_ratio - best))
            mean, square = mean + samples[k].weight * factor, square + samples[k].weight * factor**2
        if mean**2 >= _KEPT_SHARE * square:
            break
        length *= 0.7
    return length


@lean_kernel
def _resample(samples: Records, spare: Records, draw: float) -> None:
    count = len(samples)
    for k in range(count):
        spare[k] = samples[pick(samples, (k + draw) / count)]
    for k in range(count):
        samples[k] = spare[k]
        samples[k].weight = 1 / count


@lean_kernel
def _move(
    view: View,
    thing: Record,
    guesses: Records,
    samples: Records,
    trial: Record,
    power: float,
    stride: float,
    dice: Ints,
) -> float:
    """One Metropolis step for each sample, of `stride` sigmas. Returns the share accepted."""
    # The spread that the bridge would have if the likelihood were Gaussian.
    look, accepted = view.look, 0
    noise = view.background.variance * 8 / thing.amplitude**2 / power
    across = stride / np.sqrt(1 / thing.gate_variance[0] + 1 / (noise * look.width_px**2))
    deep = stride / np.sqrt(1 / thing.gate_variance[2] + 1 / (noise * look.depth_px**2))
    for k in range(len(samples)):
        sample = samples[k]
        _change_ancestor(view, thing, guesses, sample, power, dice)
        guess, (u, v, w) = guesses[sample.guess], normal_point(dice, view.axes)
        trial.position[0] = sample.position[0] + 1.7 * across * u
        trial.position[1] = sample.position[1] + 1.7 * across * v
        trial.position[2] = sample.position[2] + 1.7 * deep * w
        trial.log_ratio = log_ratio(view, thing, guess, trial.position)
        gain = squared_sigmas(thing, guess, sample.position)
        gain -= squared_sigmas(thing, guess, trial.position)
        if throw(dice) < np.exp(gain / 2 + power * (trial.log_ratio - sample.log_ratio)):
            sample.position[0], sample.position[1], sample.position[2] = trial.position
            sample.log_ratio = trial.log_ratio
            accepted += 1
    return accepted / len(samples)


@lean_kernel
def _change_ancestor(
    view: View, thing: Record, guesses: Records, sample: Record, power: float, dice: Ints
) -> None:
    """A Metropolis step in where the sample came from, which resampling would leave to a few."""
    other = int(throw(dice) * len(guesses))
    old, new, ratio = guesses[sample.guess], guesses[other], sample.log_ratio
    gain = squared_sigmas(thing, old, sample.position) - squared_sigmas(thing, new, sample.position)
    if view.look.length_px > 1.01 * view.look.width_px:
        ratio = log_ratio(view, thing, new, sample.position)
    if throw(dice) * old.height < new.height * np.exp(
        gain / 2 + power * (ratio - sample.log_ratio)
    ):
        sample.guess, sample.log_ratio = other, ratio
