import json

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from live_track.errors import InputError
from live_track_adapters.movies import open_movie
from tests.adapters.movies.samples import HYPERSTACK, MOVIE, played


def save_all(folder, pattern, images=MOVIE):
    folder.mkdir(exist_ok=True)
    for number, image in enumerate(images, 1):
        Image.fromarray(image).save(folder / pattern.format(number))


@pytest.mark.parametrize("pattern", ["t{}.png", "Bild ({}).TIF", "2024-05-{}_é.bmp", "s{}.tif"])
def test_a_folder_plays_in_natural_order_past_stray_files(tmp_path, pattern):
    save_all(tmp_path, pattern)
    for name in ("Thumbs.db", "notes.txt", "._" + pattern.format(1), "overview.png"):
        (tmp_path / name).write_bytes(b"\0")
    pixels, _, movie = played(tmp_path)
    assert_array_equal(pixels, MOVIE)
    assert movie.warnings == ["Images named unlike the rest are left out: overview.png."]


def test_names_with_words_that_differ_are_all_frames(tmp_path):
    for name, image in zip(("a1", "b1", "c1", "d1"), MOVIE, strict=False):
        Image.fromarray(image).save(tmp_path / f"{name}.png")
    assert_array_equal(played(tmp_path)[0], MOVIE[:4])


def test_two_families_are_channels_and_a_pattern_picks_one(tmp_path):
    folder = tmp_path / "day [2]"
    save_all(folder, "gfp_{}.png")
    save_all(folder, "dapi_{}.png", MOVIE[::-1])
    with pytest.raises(InputError, match=r"2 channels.*dapi"):
        played(folder)
    assert_array_equal(played(folder, channel=1)[0], MOVIE)
    assert_array_equal(played(folder / "gfp_*.png")[0], MOVIE)


def test_a_stack_in_each_file(tmp_path):
    for t, stack in enumerate(HYPERSTACK):
        tifffile.imwrite(tmp_path / f"t{t}.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    assert_array_equal(played(tmp_path, channel=1)[0], HYPERSTACK[:, :, 1])


@pytest.mark.parametrize(
    "pattern",
    ["img_channel{c:03}_position000_time{t:09}_z{z:03}.tif", "img_{t:09}_Cy{c}_{z:03}.tif"],
)
def test_micro_manager_folders(tmp_path, pattern):
    for position in (0, 1):
        (folder := tmp_path / f"Pos{position}").mkdir()
        summary = {"ChNames": ["Cy0", "Cy1"], "z-step_um": -0.5}
        (folder / "metadata.txt").write_text('{"Summary": ' + json.dumps(summary) + ', "Fra')
        for t, z, c in np.ndindex(HYPERSTACK.shape[:3]):
            said = {"ElapsedTime-ms": 1000 * t**2 + z, "XPositionUm": 9, "YPositionUm": "4"}
            said |= {"PixelSizeUm": 0.25, "PixelSizeAffine": "0;0.25;0;-0.25;0;0"}
            image, name = HYPERSTACK[t, z, c] + position, pattern.format(t=t, z=z, c=c)
            tifffile.imwrite(folder / name, image, imagej=True, metadata={"Info": json.dumps(said)})
    pixels, frames, movie = played(tmp_path, position=1, channel="cy1")
    assert_array_equal(pixels, HYPERSTACK[:, :, 1] + 1)
    assert [frame.time_s for frame in frames] == pytest.approx([0, 1, 4])
    assert (frames[0].stage_um, frames[0].z_step_um) == ((9, 4, 0), 0.5)
    assert movie.contents.pixel_to_stage == ((0, 0.25), (-0.25, 0))


def test_a_half_written_last_image_is_left_out_and_an_odd_one_is_unlit(tmp_path):
    save_all(tmp_path, "{}.png")
    (tmp_path / "12.png").write_bytes((tmp_path / "12.png").read_bytes()[:200])
    Image.fromarray(MOVIE[0, :5]).save(tmp_path / "3.png")
    pixels, _, movie = played(tmp_path)
    assert len(pixels) == 11
    assert np.isnan(pixels[2]).all()
    assert "11 of its 12" in movie.warnings[0]
    assert "3.png" in movie.warnings[1]


def test_a_folder_of_movies_is_not_one_movie(tmp_path):
    for name in ("a1.tif", "a2.tif"):
        tifffile.imwrite(tmp_path / name, MOVIE, metadata={"axes": "TYX"})
    with pytest.raises(InputError, match="several movies"):
        open_movie(tmp_path)


@pytest.mark.parametrize(
    "name", ["a.tif", "a.png", "a.nd2", "a.czi", "a.lif", "a.mp4", "a.csv", "a.tif.gz"]
)
@pytest.mark.parametrize("content", [None, b"", b"frame,x,y\n" * 99])
def test_what_is_no_movie_is_refused_by_name(tmp_path, name, content):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        open_movie(tmp_path / name)
