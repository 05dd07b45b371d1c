import math
import time
import tracemalloc

import numpy as np
import pytest

from live_track.errors import Fault
from live_track.frame import Ellipse
from live_track.microscope import Channel, Light, Mask, Move
from live_track_simulator import SimulatedMicroscope, film
from tests.simulator.scenes import scene, snap, still_spot


def streaming(of, **options):
    microscope = SimulatedMicroscope(of, **options)
    microscope.apply(Light(on=True))
    microscope.start()
    return microscope


def test_stepped_time_passes_only_while_waiting():
    microscope = streaming(still_spot())
    assert microscope.receive(0) is None
    assert [microscope.receive(1).time_s for _ in range(2)] == pytest.approx([0.005, 0.025])
    assert microscope.status().time_s == pytest.approx(0.032)
    microscope.stop()
    assert microscope.receive(3) is None
    assert microscope.status().time_s == pytest.approx(3.032)


def test_real_time_follows_the_wall_clock():
    microscope = streaming(still_spot(), real_time=True)
    wall_s, clock_s = time.perf_counter(), microscope.status().time_s
    frames = [microscope.receive(60) for _ in range(4)]
    assert frames[-1].time_s - frames[0].time_s > 0.059
    assert frames[-1].time_s - clock_s < time.perf_counter() - wall_s


def test_in_real_time_the_specimen_waits_for_the_first_exposure():
    microscope = SimulatedMicroscope(still_spot(objects={0: {"speed_um_s": 10}}), real_time=True)
    microscope.wait(0.02)
    first, second = snap(microscope), snap(microscope)
    truth = microscope.truth
    assert truth.off_centre_px() == pytest.approx([0, 20 * (second.time_s - first.time_s)])
    assert truth.objects(second.time_s)["x_um"] == truth.exposures[1].object()["x_um"]


def test_an_exposure_under_way_keeps_its_light():
    microscope = streaming(still_spot())
    microscope.wait(0.001)
    microscope.apply(Light(power=0.5, exposure_s=0.04))
    frames = [microscope.receive(1) for _ in range(3)]
    assert [(f.power, f.exposure_s, f.pixels.max()) for f in frames[:2]] == [
        (1, 0.01, 1000),
        (0.5, 0.04, 2000),
    ]
    assert frames[2].time_s - frames[1].time_s == pytest.approx(0.04)


def test_stopping_in_mid_exposure_still_gives_that_frame():
    microscope = streaming(still_spot())
    microscope.wait(0.001)
    microscope.stop()
    assert microscope.snap() == 1
    assert [microscope.receive(1).time_s for _ in range(2)] == pytest.approx([0.005, 0.015])
    assert microscope.receive(1) is None


def test_a_full_buffer_loses_its_oldest_frames_but_not_their_dose():
    microscope = streaming(still_spot(camera={"buffer_frames": 4}))
    microscope.wait(0.199)
    assert [frame.index for frame in iter(lambda: microscope.receive(0), None)] == [6, 7, 8, 9]
    assert microscope.truth.dose_s() == pytest.approx(0.1)


def test_slow_analysis_lets_frames_queue_and_delays_commands():
    microscope = streaming(still_spot(), analysis_s=0.1)
    microscope.receive(1)
    assert microscope.receive(0) is None
    microscope.apply(Move(x_um=1))
    assert microscope.truth.commands[-1] == (pytest.approx(0.112), Move(x_um=1))
    assert len(list(iter(lambda: microscope.receive(0.0), None))) in (4, 5)


def test_with_no_encoder_only_the_truth_knows_the_position():
    microscope = SimulatedMicroscope(still_spot(stage={"encoder": False, "calibrated": False}))
    microscope.apply(Move(x_um=40))
    assert microscope.status().stage_um == (40, 0, 0)
    assert microscope.truth.stage_um == (0, 0, 0)
    microscope.wait(1)
    assert snap(microscope).stage_um is None
    assert microscope.describe().pixel_to_stage is None
    assert microscope.truth.off_centre_px() == pytest.approx([80])


@pytest.mark.parametrize(("autofocus", "defocus_um"), [(False, 3), (True, -2)])
def test_autofocus_cancels_drift_and_z_is_its_offset(autofocus, defocus_um):
    spot = still_spot(drift_um_s=(0, 0, 0.5), stage={"autofocus": autofocus})
    microscope = SimulatedMicroscope(spot)
    microscope.apply(Move(z_um=2))
    microscope.wait(10)
    assert snap(microscope).stage_um[2] == 2
    assert microscope.describe().autofocus == autofocus
    assert microscope.truth.defocus_um() == pytest.approx([defocus_um], abs=0.01)


def test_closing_turns_the_light_off():
    microscope = streaming(still_spot())
    microscope.wait(0.5)
    microscope.close()
    microscope.close()
    microscope.wait(1)
    assert not microscope.truth.light_on
    assert microscope.truth.light_on_s == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (Move(x_um=math.nan), "not finite"),
        (Move(z_um=1), "no z device"),
        (Light(power=2), "0 to 1"),
        (Light(exposure_s=0), "positive"),
        (Mask((Ellipse(1, 1, math.inf, 1),)), "not finite"),
        (Channel("Cy5"), "no channel 'Cy5'"),
    ],
)
def test_a_bad_command_is_recorded_and_refused(command, cause):
    microscope = SimulatedMicroscope(still_spot(devices=["xy", "light", "power", "mask"]))
    with pytest.raises(Fault, match=cause):
        microscope.apply(command)
    assert microscope.truth.commands[-1][1] is command


def test_it_will_not_wait_for_ever():
    with pytest.raises(Fault, match="for ever"):
        SimulatedMicroscope(still_spot()).receive(math.inf)


def test_the_seed_decides_the_movie():
    small = scene(camera={"shape": (32, 32)})
    assert np.array_equal(film(small, 3).movie, film(small, 3).movie)
    assert not np.array_equal(film(small, 3).movie, film(small.but(seed=1), 3).movie)


def test_memory_stays_flat():
    quick = {"cycle_s": 1, "max_count": 20}
    colony = scene("dividing-nuclei", camera={"shape": (16, 16)}, objects={0: quick})
    microscope = streaming(colony, history=20)
    microscope.receive(1)
    held = []
    tracemalloc.start()
    for _ in range(3):
        for _ in range(200):
            microscope.apply(Move(*microscope.receive(1).stage_um))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] - held[1] < 20_000
