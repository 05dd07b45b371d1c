"""The formats that need an extra, written by their own libraries where those can write."""

import struct
import sys
from contextlib import nullcontext
from types import SimpleNamespace as Fields

import av
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from pylibCZIrw import czi

from live_track.errors import InputError
from live_track_adapters.movies import open_movie
from tests.adapters.movies.samples import HYPERSTACK, MOVIE, played


def test_a_missing_extra_is_named_with_its_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    (tmp_path / "a.ND2").write_bytes(b"data")
    with pytest.raises(InputError, match=r'pip install "live-track\[nd2\]"'):
        open_movie(tmp_path / "a.ND2")


def test_czi_scenes(tmp_path):
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for scene, t, z, c in np.ndindex(2, *HYPERSTACK.shape[:3]):
            plane, place = {"T": t, "Z": z, "C": c}, (100 * scene, 0)
            file.write(HYPERSTACK[t, z, c, ..., None] + scene, place, plane, scene=scene)
        file.write_metadata(channel_names={0: "A", 1: "B"}, scale_x=2e-7, scale_z=1e-6)
    pixels, frames, movie = played(tmp_path / "a.czi", position=1, channel="B")
    assert_array_equal(pixels, HYPERSTACK[:, :, 1] + 1)
    assert_allclose([movie.contents.pixel_to_stage[0][0], frames[0].z_step_um], [0.2, 1])


def test_lif(tmp_path):
    dimensions = "".join(
        f'<DimensionDescription DimID="{axis}" NumberOfElements="{size}" Origin="0" '
        f'Length="{step * (size - 1)}" Unit="{unit}" BitInc="0" BytesInc="{stride}"/>'
        for axis, size, step, unit, stride in [
            (1, 24, 3e-7, "m", 1),
            (2, 20, 3e-7, "m", 24),
            (4, 12, 0.5, "s", 480),
        ]
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Children><Element Name="b"><Data>'
        '<Image><ImageDescription><Channels><ChannelDescription DataType="0" ChannelTag="0" '
        'Resolution="8" Min="0" Max="255" BytesInc="0" BitInc="0" LUTName="Gray" IsLUTInverted="0"'
        ' NameOfMeasuredQuantity="" Unit=""'
        f"/></Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{MOVIE.size}" MemoryBlockID="M"/></Element></Children></Element>'
        "</LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, MOVIE.size, 0x2A, 1) + b"M\0"
    (tmp_path / "a.lif").write_bytes(head + block + MOVIE.tobytes())
    pixels, frames, movie = played(tmp_path / "a.lif")
    assert_array_equal(pixels, MOVIE)
    assert_allclose([movie.contents.pixel_to_stage[0][0], frames[2].time_s], [0.3, 1])


def test_nd2_loops_map_to_frames(tmp_path, monkeypatch):
    """Nothing writes ND2, so this stands in for the library, with positions inside time."""
    volume = Fields(axesCalibrated=(True, True, False))

    def frame_metadata(at):
        place = Fields(stagePositionUm=(at % 4, 0, 0))
        return Fields(channels=[Fields(time=Fields(relativeTimeMs=10 * at), position=place)])

    file = Fields(
        sizes=dict(zip("TPCYX", HYPERSTACK.shape, strict=True)),
        shape=HYPERSTACK.shape,
        dtype=HYPERSTACK.dtype,
        is_legacy=False,
        metadata=Fields(channels=[Fields(volume=volume, channel=Fields(name=n)) for n in "AB"]),
        voxel_size=lambda: (0.5, 0.5, 1.0),
        read_frame=lambda at: HYPERSTACK[divmod(at, 4)],
        frame_metadata=frame_metadata,
    )
    monkeypatch.setitem(sys.modules, "nd2", Fields(ND2File=lambda _: nullcontext(file)))
    (tmp_path / "a.nd2").write_bytes(b"data")
    pixels, frames, _ = played(tmp_path / "a.nd2", position=2, channel="B")
    assert_array_equal(pixels, HYPERSTACK[:, 2, 1])
    assert (frames[1].time_s, frames[1].stage_um) == (pytest.approx(0.04), (2, 0, 0))


def test_ome_zarr_collection(tmp_path):
    axes = [{"name": "t", "type": "time", "unit": "millisecond"}, {"name": "z", "type": "space"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    scale = [{"type": "scale", "scale": [50, 1, 200, 200]}]
    images = [{"axes": axes, "datasets": [{"path": "s0", "coordinateTransformations": scale}]}]
    root = zarr.create_group(tmp_path / "a.zarr")
    for at in (0, 1):
        group = root.create_group(str(at), attributes={"ome": {"multiscales": images}})
        group.create_array("s0", data=HYPERSTACK[:, :, at])
    pixels, frames, movie = played(tmp_path / "a.zarr", position=1)
    assert_array_equal(pixels, HYPERSTACK[:, :, 1])
    assert_allclose([movie.contents.pixel_to_stage[0][0], frames[2].time_s], [0.2, 0.1])


@pytest.mark.parametrize(
    ("name", "codec", "layout"),
    [("a.mkv", "ffv1", "gray"), ("a.avi", "mpeg4", "yuv420p"), ("a.MP4", "mpeg4", "yuv420p")],
)
def test_video_in_order_and_out_of_it(tmp_path, name, codec, layout):
    levels = np.arange(20, 230, 3, np.uint8)
    with av.open(tmp_path / name, "w") as file:
        stream = file.add_stream(codec, 20, width=32, height=32, pix_fmt=layout)
        for level in levels:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(np.full((32, 32), level), "gray")))
        file.mux(stream.encode())
    pixels, frames, _ = played(tmp_path / name)
    assert_allclose(pixels.mean(axis=(1, 2)), levels, atol=5)
    assert frames[10].time_s == pytest.approx(0.5)
    with open_movie(tmp_path / name) as movie:
        for number in (67, 3, 31):
            assert_array_equal(movie.frame(number).pixels, pixels[number])
