import math

import pytest

from live_track.errors import Fault
from live_track.microscope import Channel, Light, Move
from live_track_simulator import Faults, FaultyMicroscope
from tests.simulator.scenes import still_spot

LINK = {"lost": [1], "repeated": [2], "late": [3], "garbled": [5]}


def faulty(**faults):
    microscope = FaultyMicroscope(still_spot(optics={"channels": ["a", "b"]}), Faults(**faults))
    microscope.apply(Light(on=True))
    microscope.start()
    return microscope


def take(microscope, count):
    return [microscope.receive(1) for _ in range(count)]


def test_bad_frames_are_dropped_and_counted():
    microscope = faulty(**LINK)
    assert [frame.index for frame in take(microscope, 4)] == [0, 2, 4, 6]
    assert microscope.dropped() == {"malformed": 1, "repeated": 1, "late": 1}


def test_unfiltered_bad_frames_are_delivered():
    frames = take(faulty(**LINK, unfiltered=True), 7)
    assert [frame.index for frame in frames] == [0, 2, 2, 4, 3, 5, 6]
    assert frames[5].pixels.ndim == 1


def test_resized_and_scrambled_frames():
    whole, small, scrambled = take(faulty(resized=[1], scrambled=[2]), 3)
    assert small.pixels.shape == (16, 16)
    assert scrambled.pixels.shape == whole.pixels.shape
    assert scrambled.pixels.mean() > 20_000


def test_a_stalled_camera_times_out_and_may_recover():
    microscope = faulty(stalled_s=(0.02, 1.5))
    first, none, later = take(microscope, 3)
    assert (first.index, none, later.index) == (0, None, 75)
    assert faulty(stalled_s=(0, math.inf)).receive(2) is None


def test_errors_leave_the_light_on():
    microscope = faulty(error_at=2, broken_channel="b")
    take(microscope, 2)
    with pytest.raises(Fault, match="exposure 2"):
        microscope.receive(1)
    with pytest.raises(Fault, match="channel 'b'"):
        microscope.apply(Channel("b"))
    assert microscope.truth.light_on


@pytest.mark.parametrize(
    ("faults", "busy_at_once", "busy_later", "x_um"),
    [
        ({}, True, False, 50),
        ({"idle_early": True}, False, False, 50),
        ({"stuck_from_s": 0}, True, True, 0),
        ({"clamped_um": ((-9, 9),) * 3}, True, False, 9),
    ],
)
def test_stage_faults(faults, busy_at_once, busy_later, x_um):
    microscope = faulty(**faults)
    microscope.apply(Move(x_um=50))
    assert microscope.status().busy == busy_at_once
    microscope.wait(1)
    assert microscope.status().busy == busy_later
    assert microscope.truth.stage_um[0] == pytest.approx(x_um)
    assert microscope.truth.commands[-1][1] == Move(x_um=50)
    assert microscope.describe().limits_um[0] == (-1e4, 1e4)


def test_a_misreported_matrix_leaves_the_true_one():
    microscope = faulty(reported_matrix=((0, 1), (1, 0)))
    assert microscope.describe().pixel_to_stage == ((0, 1), (1, 0))
    assert microscope.scene.pixel_to_stage.tolist() == [[0.5, 0], [0, 0.5]]


def test_a_lost_frame_neither_costs_nor_saves_analysis():
    microscope = FaultyMicroscope(still_spot(), Faults(lost=[1]), analysis_s=0.1)
    microscope.start()
    microscope.wait(0.035)
    assert microscope.receive(1).index == 0
    assert microscope.receive(0) is None
    assert microscope.status().time_s == pytest.approx(0.135)
