import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from live_track.analysis.scoring import score


def table(*tracks):
    """Each track is (number, parent, frames, x). It moves one pixel down a frame."""
    rows = [(t, number, parent, x, t) for number, parent, frames, x in tracks for t in frames]
    columns = np.array(rows).reshape(-1, 5).T
    names = ("frame", "track_id", "parent_id", "x", "y")
    return {n: c if n in "xy" else c.astype(int) for n, c in zip(names, columns, strict=True)}


def test_a_shift_is_error_and_bias():
    result = score(table((7, -1, range(5), 10.5)), table((0, -1, range(5), 10)), 2)
    assert (result.rmse_px, result.bias_px) == (0.5, (0.5, 0))
    assert (result.effectiveness, result.purity, result.r0, result.r1) == (1, 1, 1, 1)
    assert math.isnan(result.division_f1)


def test_a_broken_track_and_a_false_one():
    truth = table((0, -1, range(10), 10), (1, -1, range(10), 50))
    found = table(
        (0, -1, range(6), 10), (1, -1, range(6, 10), 10), (2, -1, range(9), 50), (3, -1, [0], 90)
    )
    result = score(found, truth, 2)
    assert (result.effectiveness, result.purity) == (15 / 20, 19 / 20)
    assert (result.r0, result.r1) == (2, 0.5)


@pytest.mark.parametrize(("at", "f1"), [(5, 1), (7, 1), (8, 0)])
def test_a_division_matches_within_two_frames(at, f1):
    def family(t):
        return table((0, -1, range(t), 10), (1, 0, range(t, 12), 5), (2, 0, range(t, 12), 15))

    assert score(family(at), family(5), 2).division_f1 == f1


def test_nothing_found():
    result = score(table(), table((0, -1, range(3), 1)), 2)
    assert (result.effectiveness, result.r0, result.matched_points) == (0, 0, 0)
    assert math.isnan(result.rmse_px)


@given(st.integers(0, 999))
def test_matching_agrees_with_the_dense_assignment(seed):
    rng = np.random.default_rng(seed)
    true, found = (
        {"frame": np.zeros(n, int), "track_id": np.arange(n), "x": x, "y": y}
        for n in rng.integers(1, 25, 2)
        for x, y in [rng.uniform(0, 12, (2, n))]
    )
    distances = cdist(*(np.column_stack([each["x"], each["y"]]) for each in (true, found)))
    best = distances[linear_sum_assignment(np.minimum(distances, 3))]
    result = score(found, true, 3)
    assert result.matched_points == (best < 3).sum()
    if result.matched_points:
        assert result.rmse_px == pytest.approx(np.sqrt((best[best < 3] ** 2).mean()))
