"""From measured shifts to numbers."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from live_track.arrays import Floats


class StageFit(NamedTuple):
    stage_to_shift: Floats
    """Pixels per micrometre. It is minus the inverse of `pixel_to_stage`."""
    backlash_um: float
    residual_px: float


class StepFit(NamedTuple):
    latency_s: float
    lag_s: float
    settle_s: float


def fit_stage(stage_um: Floats, directions: Floats, shifts_px: Floats) -> StageFit:
    """shift = M (stage - backlash * direction / 2) + c, with the sign of each axis's last move."""
    design = np.column_stack([stage_um - stage_um.mean(axis=0), directions, np.ones(len(stage_um))])
    solution = np.linalg.lstsq(design, shifts_px)[0].astype(np.float64)
    matrix, play_px = solution[:2].T, solution[2:4].T
    backlash_um = -2 * np.diag(np.linalg.pinv(matrix) @ play_px).mean()
    return StageFit(matrix, max(float(backlash_um), 0.0), _residual(design, solution, shifts_px))


def fit_affine(from_px: Floats, to_px: Floats) -> tuple[Floats, float]:
    """The 2 x 3 map between two sets of points, and its residual."""
    design = np.column_stack([from_px, np.ones(len(from_px))])
    solution = np.linalg.lstsq(design, to_px)[0].astype(np.float64)
    return solution.T, _residual(design, solution, to_px)


def fit_step(since_s: Floats, done: Floats, tolerance: float) -> StepFit:
    """done = 1 - exp(-(since - dead time) / lag), for samples of many steps taken together."""
    order = np.argsort(since_s)
    since_s, done = since_s[order], done[order]

    def misfit(delays_s: Floats) -> Floats:
        return np.asarray(-np.expm1(-np.maximum(since_s - delays_s[0], 0) / delays_s[1]) - done)

    # Samples are far apart beside a quick stage's lag, so start from the half-way crossing.
    crossing = min(int((done < 0.5).sum()), len(done) - 1)
    half_s = max(since_s[max(crossing - 1, 0) : crossing + 1].mean(), 1e-3)
    fits = [
        least_squares(
            misfit,
            [half_s * (1 - share), share * half_s / np.log(2)],
            bounds=([0, 1e-5], np.inf),
            x_scale=half_s,
            loss="soft_l1",
            f_scale=0.05,
        )
        for share in (0.05, 0.3, 0.8)
    ]
    dead_time_s, lag_s = map(float, min(fits, key=lambda fit: fit.cost).x)
    latency_s = dead_time_s + lag_s * float(np.log(2))
    unsettled = np.flatnonzero(abs(1 - done) > tolerance)
    settled = min(unsettled.max(initial=-1) + 1, len(done) - 1)
    return StepFit(latency_s, lag_s, max(float(since_s[settled]), latency_s))


def _residual(design: Floats, solution: Floats, measured: Floats) -> float:
    """The rms distance, allowing for the numbers that were fitted."""
    spare = max(len(design) - design.shape[1], 1)
    return float(np.sqrt(((design @ solution - measured) ** 2).sum() / spare))
