"""From the simulator's pixels, through the tracker, to the numbers that the scene was given."""

import csv
import json

import numpy as np
import pytest
import tifffile
from pytest import approx
from typer.testing import CliRunner

from live_track.errors import InputError
from live_track_adapters import analyse, load_scene, save_analysis
from live_track_adapters.cli import app
from live_track_simulator import film
from tests.adapters.runs import family_run, feed, frame_at, new_folder


def command(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def vesicles(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vesicles")
    scene = load_scene("vesicles")
    scene = scene.but(objects={0: {"bleach_per_s": 0.1}})
    tifffile.imwrite(folder / "movie.tif", film(scene, 200).movie)
    command("replay", folder / "movie.tif", "--out", folder / "run", "--diameter", 6)
    return folder / "run"


def test_the_scenes_values_come_back(vesicles):
    summary = analyse(vesicles, pixel_um=0.1, interval_s=0.05).summary
    assert summary["diffusion_um2_per_s"] == approx(0.03, rel=0.1)
    assert summary["directed_speed_um_per_s"] == approx(6, rel=0.05)
    assert summary["directed_share"] == approx(1 / 3, abs=0.06)
    assert summary["starts_per_s"] == approx(0.5, rel=0.3)
    assert summary["stops_per_s"] == approx(1.0, rel=0.3)
    # The light is on for 20 ms in each 50.
    assert summary["bleaching_per_s"] == approx(0.1 * 0.4, rel=0.15)


def test_without_a_calibration_the_files_say_pixels_and_frames(vesicles):
    assert "px/frame" in command("analyse", vesicles, "--min-sightings", 20)
    out = vesicles / "analysis"
    (summary,), tracks = rows(out / "summary.csv"), rows(out / "per_track.csv")
    assert float(summary["directed_speed_px_per_frame"]) == approx(3, rel=0.05)
    assert len(tracks) == int(summary["tracks"])
    assert min(int(track["sightings"]) for track in tracks) >= 20
    assert json.loads((out / "analysis.json").read_text())["format"] == 1
    assert (out / "plots.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("shape", [(40, 48), (3, 40, 48)])
def test_stage_moves_and_a_turned_camera_are_allowed_for(tmp_path, shape):
    motion = analyse(family_run(tmp_path, shape))
    # The stage moves 1 um along x a frame, and the object 1 px, which is 0.5 um along y.
    assert motion.tracks["speed_um_per_s"][0] == approx(np.hypot(1, 0.5) / 0.25)
    assert motion.tracks["divided"].tolist() == [True, False, False, False]
    assert motion.units == ("um", "s")


def test_positions_are_pooled_or_chosen(tmp_path):
    folder = new_folder(tmp_path)
    for index in range(8):
        feed(folder, frame_at(index, position=index % 2), {0: (5, 5)})
    folder.close({})
    assert analyse(tmp_path).tracks["position"].tolist() == [0, 1]
    assert analyse(tmp_path, position=1, interval_s=60).summary["interval_s"] == approx(60)


def test_a_run_with_no_objects_gives_empty_tables(tmp_path):
    new_folder(tmp_path).close({})
    assert "0, with 0 steps" in command("analyse", tmp_path)
    assert rows(tmp_path / "analysis" / "per_track.csv") == []


def test_only_an_earlier_analysis_is_replaced(tmp_path):
    motion = analyse(family_run(tmp_path / "run"))
    for _ in range(2):
        save_analysis(motion, tmp_path / "again", plots=False)
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="of its own"):
        save_analysis(motion, tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"
