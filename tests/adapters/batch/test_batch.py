"""Batches on a real scheduler with two worker processes, all on loopback."""

import csv
import os
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import pytest
import tifffile
from typer.testing import CliRunner

from live_track.errors import Fault, InputError
from live_track_adapters import open_run, run_batch
from live_track_adapters.batch.cluster import local_cluster
from live_track_adapters.batch.jobs import find_jobs
from live_track_adapters.cli import app
from live_track_adapters.movies.movie import MovieOptions

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")


def write_movie(path, speed_px=1.0, positions=None):
    y, x = np.indices((48, 48))
    spot = np.exp(-((x - 10 - speed_px * np.arange(12)[:, None, None]) ** 2 + (y - 24) ** 2) / 8)
    pixels = np.random.default_rng(0).poisson(20 + 200 * spot).astype(np.uint16)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tifffile.TiffWriter(path, ome=bool(positions)) as file:
        for _ in range(positions or 1):
            file.write(pixels, photometric="minisblack", metadata={"axes": "TYX"})
    return path


def summary(out):
    rows = csv.DictReader((out / "summary.csv").read_text("utf-8-sig").splitlines())
    return {row["movie"]: row for row in rows}


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as cluster:
        yield cluster


def test_nothing_listens_beyond_loopback(cluster):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [each for process in processes for each in process.net_connections("tcp")]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_bad_movie_fails_alone_and_a_second_run_does_only_that(cluster, tmp_path):
    movies, out = tmp_path / "movies", tmp_path / "out"
    write_movie(movies / "=SUM(1).tif", 2.0)
    (movies / "bad.tif").write_bytes(b"not a movie")
    arguments = ["batch", movies, "--out", out, "--no-plots", "--scheduler"]
    arguments = [*map(str, arguments), cluster.scheduler_address]
    first = CliRunner().invoke(app, arguments)
    assert isinstance(first.exception, Fault)
    assert "[2/2]" in first.output
    good, bad = summary(out)["'=SUM(1).tif"], summary(out)["bad.tif"]
    assert float(good["speed_px_per_frame"]) == pytest.approx(2, rel=0.05)
    assert (bad["outcome"], "bad.tif" in bad["error"]) == ("failed", True)

    written = (out / good["folder"] / "tracks.csv").stat().st_mtime_ns
    write_movie(movies / "bad.tif")
    assert "1 done, 1 done before" in CliRunner().invoke(app, arguments).output
    assert (out / good["folder"] / "tracks.csv").stat().st_mtime_ns == written
    assert summary(out)["'=SUM(1).tif"] == good
    assert len(list(open_run(out / good["folder"]).frames())) == 12

    with pytest.raises(InputError, match=r"diameter_px = .*, not 12"):
        run_batch(movies, out, {"tracker": {"diameter_px": 12}})
    write_movie(movies / "bad.tif", positions=1)
    assert "has changed" in run_batch(movies, out)[1]["error"]


def test_a_worker_that_is_killed_midway_loses_nothing(cluster, tmp_path):
    def hold_the_first_job(marker):
        """On each worker. The first to have tracked a movie names itself, and waits to die."""
        import time

        from live_track_adapters.batch import work

        def analyse(*arguments, real=work.analyse, **options):
            try:
                os.mkdir(marker)  # noqa: PTH102
            except FileExistsError:
                return real(*arguments, **options)
            Path(marker, str(os.getpid())).touch()
            return time.sleep(600)

        work.analyse = analyse

    marker, out = tmp_path / "held", tmp_path / "out"
    movies = [write_movie(tmp_path / f"{n}.tif", n) for n in (1, 2, 3)]
    with distributed.Client(cluster, set_as_default=False) as client:
        client.run(hold_the_first_job, str(marker))
        workers = set(client.run(os.getpid).values())
    with ThreadPoolExecutor() as pool:
        batch = pool.submit(
            run_batch, movies, out, scheduler=cluster.scheduler_address, plots=False
        )
        while not any(marker.glob("*")):  # For as long as a first compilation takes.
            assert not wait([batch], 0.05).done, batch.result()
        held = int(next(marker.glob("*")).name)
        assert held in workers and len(workers) == 2
        assert any(out.glob(".unfinished-*/tracks.csv"))
        psutil.Process(held).kill()
        rows = batch.result(300)
    assert [row["speed_px_per_frame"] for row in rows] == pytest.approx([1, 2, 3], rel=0.05)
    assert sorted(each.name for each in out.iterdir()) == [
        *(row["folder"] for row in rows),
        *("batch.json", "summary.csv"),
    ]


def test_folders_patterns_and_positions_become_jobs(tmp_path):
    write_movie(tmp_path / "day1" / "cell.tif")
    write_movie(tmp_path / "day2" / "cell.tif", positions=2)
    write_movie(tmp_path / "out" / "result.tif")
    (tmp_path / "frames").mkdir()
    for number in range(3):
        tifffile.imwrite(tmp_path / "frames" / f"t{number}.tif", np.eye(20, dtype=np.uint8))
    jobs = find_jobs([tmp_path, tmp_path / "day*" / "*.tif"], MovieOptions(), tmp_path / "out")
    assert [(Path(job.movie).relative_to(tmp_path).as_posix(), job.position) for job in jobs] == [
        *[("day1/cell.tif", None), ("day2/cell.tif", 0), ("day2/cell.tif", 1), ("frames", None)]
    ]
    assert len({job.name for job in jobs}) == 4


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("missing.tif", {}, "no file or folder"),
        ("", {}, "No movie"),
        ("", {"workers": 0}, "--workers takes"),
        ("", {"scheduler": "8786"}, "not a scheduler"),
        ("", {"pixel_um": -1}, "pixel_um"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(tmp_path, name, options, cause):
    with pytest.raises(InputError, match=cause):
        run_batch(tmp_path / name, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
