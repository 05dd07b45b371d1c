"""`check`, `calibrate` and `run`, on the simulator in stepped time."""

import json
import sys

import pytest

from live_track_adapters import microscopes, open_run
from live_track_adapters.cli import main
from tests.core.calibrating.test_procedure import slide
from tests.steered import microscope

CELLS = ("--preset", "nuclei", "--diameter", 17, "--max-step", 8, "--follow", "centre")


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command on a given microscope, and returns its exit status and all that it said."""

    def command(name, scope, *arguments):
        monkeypatch.setattr(microscopes, "open_microscope", lambda *_: scope)
        monkeypatch.setattr(sys, "argv", ["live-track", name, "sim", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code, "".join(capsys.readouterr())

    return command


def test_check_names_what_is_missing_and_neither_moves_nor_lights(command):
    scope = microscope(devices=["xy", "light"], stage={"encoder": False})
    status, said = command("check", scope)
    assert status == 0
    for words in ("z, power, mask", "no z (focus) stage", "live-track calibrate"):
        assert words in said
    assert not scope.truth.commands


def test_a_calibration_lets_an_unknown_microscope_follow_until_the_optics_change(command, tmp_path):
    stage = {"rotation_deg": 200, "mirror": True, "calibrated": False, "encoder": False}
    rig = {"stage": stage | {"lag_s": 0.01}, "camera": {"shape": (96, 96)}}
    path = tmp_path / "scope.json"
    status, said = command("calibrate", slide(**rig), "--out", path)
    assert status == 0
    assert "mirrored" in said and "Residual" in said
    assert json.loads(path.read_text())["format"] == 1

    arguments = *CELLS, "--calibration", path, "--frames", 80, "--out"
    scope = microscope(**rig)
    assert command("run", scope, *arguments, tmp_path / "run")[0] == 0
    assert scope.truth.off_centre_px()[-20:].max() < 4
    assert open_run(tmp_path / "run").metadata["calibration"] == json.loads(path.read_text())

    other = microscope(**rig, optics={"pixel_um": 0.25})
    status, said = command("run", other, *arguments, tmp_path / "stale")
    assert status == 2
    assert "objective" in said


def test_calibrate_overwrites_nothing_but_a_calibration(command, tmp_path):
    (path := tmp_path / "notes.txt").write_text("precious")
    scope = slide()
    assert command("calibrate", scope, "--out", path)[0] == 2
    assert path.read_text() == "precious"
    assert not scope.truth.commands


@pytest.mark.parametrize(
    "text",
    ["", "[1]", '{"format": 2}', '{"pixel_to_stage": [[1, 1], [1, 1]], "latency_s": 0}'],
)
def test_an_unusable_calibration_is_named(command, tmp_path, text):
    (path := tmp_path / "scope.json").write_text(text)
    status, said = command("check", microscope(), "--calibration", path)
    assert status == 2
    assert "scope.json" in said


def test_a_fault_exits_with_1_and_one_line(command, tmp_path):
    status, said = command("run", microscope(faults={"error_at": 0}), *CELLS, "--out", tmp_path)
    assert status == 1
    assert said == "live-track: The camera failed in the middle of exposure 0.\n"
