import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from live_track.frame import Ellipse, Frame
from live_track_adapters.zeromq.messages import pack_frame, unpack_frame

HEADER = {"index": 0, "time_s": 0, "shape": [2, 2], "dtype": "uint16", "stage_um": None}


@given(arrays(st.sampled_from(["u1", "<u2", ">u2", ">f4"]), array_shapes(min_dims=2, max_dims=3)))
def test_a_frame_survives_the_wire_in_any_byte_order_and_layout(pixels):
    frame = Frame(pixels.T, 3, 0.5, (1, 2, 3), 0.01, 0.5, (Ellipse(1, 2, 3, 4),), 2.0, "FITC")
    parts = [bytes(part) for part in pack_frame(frame)]
    assert parts[2] == pixels.T.astype(pixels.dtype.newbyteorder("<")).tobytes()
    received = unpack_frame(parts)
    assert np.array_equal(received.pixels, pixels.T, equal_nan=True)
    assert replace(received, pixels=None) == replace(frame, pixels=None)


@given(st.binary(max_size=40))
def test_noise_is_no_header(noise):
    assert unpack_frame([b"frame", noise, bytes(8)]) is None


@pytest.mark.parametrize(
    "wrong",
    [
        {"shape": [60_000, 60_000]},
        {"shape": [-2, -2]},
        {"dtype": "O"},
        {"index": -1},
        {"time_s": float("nan")},
        {"stage_um": [0, float("inf"), 0]},
    ],
)
def test_an_impossible_header_is_garbled(wrong):
    assert unpack_frame([b"frame", json.dumps(HEADER).encode(), bytes(8)])
    assert unpack_frame([b"frame", json.dumps(HEADER | wrong).encode(), bytes(8)]) is None
