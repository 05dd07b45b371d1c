"""Reports of every kind of run, and the overlay as a movie."""

import base64
import io
import json
import re

import av
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageColor
from typer.testing import CliRunner

from live_track.errors import InputError
from live_track.settings import Settings, TrackerSettings
from live_track_adapters import open_movie, open_run, replay, write_overlay, write_report
from live_track_adapters.cli import app
from live_track_adapters.report import overlay, page
from live_track_adapters.report.footage import Footage
from live_track_adapters.report.lineage import lay_out
from live_track_simulator import film
from tests import steered
from tests.adapters.runs import family_run, feed, frame_at, new_folder

MARKUP = "<script>alert('$\\frac{')</script>"


@pytest.fixture
def undrawn(monkeypatch):
    """Plots are still made, but rendering them takes most of a report's time."""
    monkeypatch.setattr(page, "_rendered", lambda *_, **__: Image.new("RGB", (1, 1)))


def report_of(run, **options):
    return write_report(run, **options).read_text("utf-8")


def headings(html):
    return re.findall(r"<h2[^>]*>(.*?)</h2>", html)


def edit_metadata(run, **changes):
    (run.path / "run.json").write_text(json.dumps(run.metadata | changes))


def test_a_report_is_one_file_with_every_section_and_users_text_stays_text(tmp_path):
    run = family_run(tmp_path / "a & b")
    edit_metadata(run, warnings=[MARKUP], microscope=MARKUP, error=MARKUP, **{MARKUP: 1})
    html = report_of(run.path)
    assert headings(html) == ["Warnings", "Tracks", "Lineage", "The run", "Motion", "Settings"]
    assert "<script" not in html and "&lt;script&gt;" in html and "<h1>a &amp; b</h1>" in html
    assert "<dt>Divisions</dt><dd>1</dd>" in html and "tracker.diameter_px" in html
    sources = re.findall(r'(?:src|href)="([^"]*)"', html)
    assert len(sources) == 8 and all(source.startswith("data:image/") for source in sources)
    atlas = np.asarray(Image.open(io.BytesIO(base64.b64decode(sources[0].partition(",")[2]))))
    for colour in (overlay.TARGET, overlay.TRACK, overlay.DIVISION):
        assert (np.abs(atlas.astype(int) - ImageColor.getrgb(colour)).max(axis=2) < 40).any()


def test_an_outline_lies_on_its_object_and_its_tail_on_the_moving_specimen(tmp_path):
    folder = new_folder(tmp_path)
    for index in range(3):  # It stays at one pixel while the stage goes 8 px up the frame.
        feed(folder, frame_at(index, stage_um=(2.0 * index, 0.0, 0.0)), {0: (30, 10)})
    folder.close({})
    with Footage(open_run(tmp_path), None) as footage:
        image = np.asarray(overlay.overlaid(footage, footage.movie.frame(2), 480))
    green = np.abs(image.astype(int) - ImageColor.getrgb(overlay.TARGET)).max(axis=2) < 30
    assert green[105, 255] and green[105, 355] and green[175, 305]
    assert not green[195, 305] and not green[85, 305]


def test_stacks_killed_and_empty_runs(tmp_path, undrawn):
    assert "projected along z" in report_of(family_run(tmp_path / "stack", (3, 40, 48)))

    killed = family_run(tmp_path / "killed")
    edit_metadata(killed, outcome="running")
    for name, cut in (("tracks.csv", 300), ("frames.tif", 9000)):
        (killed.path / name).write_bytes((killed.path / name).read_bytes()[:-cut])
    html = report_of(killed.path)
    assert "it was killed" in html and "over the last frame" in html

    new_folder(tmp_path / "empty").close({})
    assert "processed no frames" in report_of(tmp_path / "empty")
    with pytest.raises(InputError, match=r"no .*frames"):
        write_overlay(tmp_path / "empty", tmp_path / "empty.gif")

    folder = new_folder(tmp_path / "blank")
    feed(folder, frame_at(0), {})
    folder.close({})
    assert "No object was seen twice" in report_of(tmp_path / "blank")
    assert not list(tmp_path.glob("*.gif")) + list(tmp_path.glob(".*"))


def test_each_position_has_a_section_and_a_movie(tmp_path, undrawn):
    folder = new_folder(tmp_path)
    for index in range(6):
        feed(folder, frame_at(index // 2, position=index % 2), {0: (20, 20 + index)})
    folder.close({})
    edit_metadata(open_run(tmp_path), timelapse={"positions": [{"name": "<b>"}, {"name": "B2"}]})
    arguments = ["report", str(tmp_path), "--movie", str(tmp_path / "cells.gif")]
    report, *movies = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout.splitlines()
    found = headings((tmp_path / report).read_text("utf-8"))
    assert {"Position 0: &lt;b&gt;", "Position 1: B2"} < set(found) and found.count("Tracks") == 2
    assert movies == [str(tmp_path / f"position{at}_cells.gif") for at in (0, 1)]
    assert headings(report_of(tmp_path, position=1)).count("Tracks") == 1
    with pytest.raises(InputError, match="positions 0, 1"):
        write_report(tmp_path, position=2)


def test_a_replay_whose_movie_has_moved(tmp_path, undrawn):
    pixels, run = film(steered.microscope().scene, 8).movie, tmp_path / "run"
    for name, movie in (("movie.tif", pixels), ("other.tif", pixels[:, :50])):
        tifffile.imwrite(tmp_path / name, movie, metadata={"axes": "TYX"})
    settings = Settings(tracker=TrackerSettings(**steered.TRACKER))
    replay(open_movie(tmp_path / "movie.tif"), run, settings, quiet=True)
    assert "over the last frame" in report_of(run)

    moved = (tmp_path / "movie.tif").rename(tmp_path / "moved.tif")
    assert re.search("with no image.*no longer there.*--source", report_of(run))
    assert "over the last frame" in report_of(run, source=moved)
    with pytest.raises(InputError, match="not the movie that was played"):
        write_report(run, source=tmp_path / "other.tif")


@pytest.mark.parametrize("name", ["overlay.gif", "overlay.mp4"])
def test_the_movie_has_every_frame(tmp_path, name):
    written = write_overlay(family_run(tmp_path / "run"), tmp_path / name, fps=5)
    with av.open(str(written)) as video:
        times_s = [frame.time for frame in video.decode(video=0)]
    assert times_s == pytest.approx(np.arange(6) / 5)


def test_only_an_earlier_report_is_replaced(tmp_path, undrawn):
    run = family_run(tmp_path)
    assert write_report(run) == write_report(run) == tmp_path / "report.html"
    (tmp_path / "mine.gif").write_text("mine")
    for write in (write_report, write_overlay):
        with pytest.raises(InputError, match="exists"):
            write(run, tmp_path / "mine.gif")
    assert (tmp_path / "mine.gif").read_text() == "mine"
    with pytest.raises(InputError, match="must end in"):
        write_overlay(run, tmp_path / "movie.txt")


@given(st.lists(st.integers(0, 99), max_size=30))
def test_in_a_lineage_no_leaves_collide_and_a_mother_lies_between_her_daughters(choices):
    leaves, mothers = [0, 1], {}
    for choice in choices:
        daughters = [len(mothers) + 2, len(mothers) + 3]
        mothers |= dict.fromkeys(daughters, leaves.pop(choice % len(leaves)))
        leaves += daughters
    heights = lay_out([0, 1], mothers)
    assert sorted(heights[leaf] for leaf in leaves) == list(range(len(leaves)))
    for first in list(mothers)[::2]:
        assert heights[first] < heights[mothers[first]] < heights[first + 1]
