"""replay, inspect, score and export, through the real loop and tracker."""

import json

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

from live_track.errors import InputError
from live_track_adapters import acquire, open_run
from live_track_adapters.cli import app
from live_track_simulator import SimulatedMicroscope
from tests.simulator.scenes import scene

TIMES = np.arange(24)
PATHS_PX = np.array([[20 + 2.0 * TIMES, 30 + 0.5 * TIMES], [70 - 0.5 * TIMES, 70 + 0.0 * TIMES]])


def command(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture(scope="module")
def movie(tmp_path_factory):
    y, x = np.indices((96, 112))
    squares = (x - PATHS_PX[:, 0, :, None, None]) ** 2 + (y - PATHS_PX[:, 1, :, None, None]) ** 2
    pixels = np.random.default_rng(0).poisson(20 + 150 * np.exp(-squares / 8).sum(axis=0))
    path = tmp_path_factory.mktemp("movie") / "two spots.tif"
    tifffile.imwrite(path, pixels.astype(np.uint16))
    return path


def test_a_replay_scores_well_and_exports(movie, tmp_path):
    command("replay", movie, "--out", tmp_path / "run", "--max-step", 4, "--pixel-size", 0.5)
    rows = [f"{t},{n},{x},{y}" for n in (0, 1) for t, (x, y) in enumerate(PATHS_PX[n].T)]
    (tmp_path / "truth.csv").write_text("\n".join(["frame,track_id,x,y", *rows]))
    told = json.loads(command("score", tmp_path / "run", tmp_path / "truth.csv", "--json").stdout)
    assert min(told["effectiveness"], told["purity"]) > 0.95
    assert told["rmse_px"] < 0.4
    assert "Track purity" in command("score", tmp_path / "run", tmp_path / "run").stdout
    run = open_run(tmp_path / "run")
    assert_allclose(run.tracks["x_um"], (run.tracks["x"] - 55.5) / 2, atol=1e-3)
    assert "taken as time" in run.metadata["warnings"][0]
    exported = command("export", run.path, "--format", "ome-tiff").stdout.strip()
    assert_array_equal(tifffile.imread(exported), tifffile.imread(movie))


def test_a_window_follows_and_its_frames_can_be_had_again(movie, tmp_path):
    command("replay", movie, "--out", tmp_path, "--follow", "20,30", "--window", 48)
    run = open_run(tmp_path)
    late = run.tracks["followed"].astype(bool) & (run.tracks["frame"] >= 12)
    assert late.sum() == 12
    assert np.abs(run.tracks["x"][late] - 23.5).max() < 3
    assert_allclose(run.tracks["x_um"][late] + 55.5, PATHS_PX[0, 0, 12:], atol=1)
    assert list(run.frames())[-1].pixels[20:28, 20:28].mean() > 60
    assert "one micrometre" in run.metadata["calibration_note"]


def test_a_live_runs_folder_replays_with_its_settings_to_the_same_tracks(tmp_path):
    live, again = tmp_path / "live", tmp_path / "again"
    steering = {"follow": "centre", "limit_light": ["mask"]}
    settings = {"tracker": {"max_step_px": 5, "seed": 3}, "steering": steering}
    acquire(SimulatedMicroscope(scene("spots")), live, settings, frames=60, quiet=True)
    command("replay", live, "--out", again)
    assert open_run(live).tracks["followed"].sum() > 40
    assert (again / "tracks.csv").read_bytes() == (live / "tracks.csv").read_bytes()


@pytest.mark.parametrize(
    "flags",
    [("--follow", "500,1"), ("--window", 3), ("--fps", 0), ("--channel", 1), ("--stage", "up")],
)
def test_a_refused_replay_makes_no_folder(movie, tmp_path, flags):
    with pytest.raises(InputError, match=flags[0].strip("-")):
        command("replay", movie, "--out", tmp_path / "run", *flags)
    assert not list(tmp_path.iterdir())


def test_inspect(movie):
    told = json.loads(command("inspect", movie, "--json").stdout)
    sizes = [told[key] for key in ("frames", "slices", "channels", "height", "width")]
    assert sizes == [24, 1, 1, 96, 112]
    assert "Slices     24" in command("inspect", movie, "--axes", "ZYX").stdout
