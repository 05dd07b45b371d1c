import time

import numpy as np
import pytest

from tests.simulator.scenes import still_spot

pytest.importorskip("pymmcore_plus")

from live_track_adapters.micromanager.simulated_devices import simulated_core

QUICK = {"exposure_s": 0.002, "interval_s": 0.002}


def snap(core):
    core.snapImage()
    return core.getImage().astype(float)


def lit_core(**changes):
    core = simulated_core(still_spot(**changes).but(camera=QUICK))
    core.setShutterOpen(True)
    return core


def brightest(image):
    return np.array(np.unravel_index(image.argmax(), image.shape)[::-1])


def test_the_reported_affine_centres_a_spot():
    core = lit_core(
        objects={0: {"at_um": [(4, -3, 0)]}}, stage={"rotation_deg": 90, "mirror": True}
    )
    matrix = np.reshape(core.getPixelSizeAffine(), (2, 3))[:, :2]
    core.setXYPosition(*(matrix @ (brightest(snap(core)) - 16)).tolist())
    core.waitForDevice("XY")
    assert brightest(snap(core)).tolist() == [16, 16]
    assert core.getXYPosition() == pytest.approx((4, -3), abs=0.02)
    assert core.getPixelSizeUm() == 0.5


def test_shutter_power_and_exposure_scale_the_light():
    core = lit_core()
    full = snap(core).max()
    core.setProperty("Lamp", "Power", 25)
    core.setExposure(4)
    assert snap(core).max() == pytest.approx(full / 2, abs=1)
    assert core.truth.light_on
    core.setShutterOpen(False)
    assert snap(core).max() == 0
    assert not core.truth.light_on
    assert core.truth.field_dose_s == pytest.approx(0.003)


def test_z_blurs_the_spot():
    core = lit_core()
    sharp = snap(core).max()
    core.setPosition(3.0)
    core.waitForDevice("Z")
    assert snap(core).max() == pytest.approx(sharp / (1 + 0.9**2), abs=2)
    assert core.truth.defocus_um()[-1] == pytest.approx(-3, abs=0.02)


def test_an_slm_image_acts_once_displayed():
    core = lit_core()
    core.setSLMImage(np.zeros((33, 33), np.uint8))
    assert snap(core).max() > 0
    core.displaySLMImage()
    assert snap(core).max() == 0


def test_the_channel_group_switches_what_shines():
    core = lit_core(optics={"channels": ["GFP", "RFP"]}, objects={0: {"channels": {"RFP": 1}}})
    assert core.getChannelGroup() == "Channel"
    assert snap(core).max() == 0
    core.setConfig("Channel", "RFP")
    assert core.getCurrentConfig("Channel") == "RFP"
    assert snap(core).max() > 0


def test_a_sequence_fills_the_cores_buffer():
    core = lit_core()
    core.startSequenceAcquisition(5, 0, True)
    deadline = time.monotonic() + 60
    while core.isSequenceRunning() and time.monotonic() < deadline:
        time.sleep(0.005)
    assert core.getRemainingImageCount() == len(core.truth.exposures) == 5


def test_only_the_scenes_devices_are_loaded():
    core = simulated_core(still_spot(devices=["xy"], stage={"calibrated": False}))
    assert set(core.getLoadedDevices()) == {"Core", "Camera", "XY"}
    assert core.getPixelSizeUm() == 0
