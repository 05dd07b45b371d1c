from contextlib import ExitStack
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from live_track.errors import Fault
from live_track.frame import Ellipse, lit_pixels
from live_track.microscope import Light, Mask
from live_track_adapters.micromanager.masks import Box, Slm, box_for
from tests.adapters.waiting import next_frame, snapped

SHAPE = (48, 64)
ellipses = st.builds(
    Ellipse, st.floats(-20, 80), st.floats(-20, 70), *[st.floats(1, 20)] * 2, st.floats(-4, 4)
)


@given(ellipses)
def test_a_finer_slm_lights_the_same_area_and_is_left_open(ellipse):
    sizes = {"getSLMHeight": 5 * 48, "getSLMWidth": 3 * 64, "getSLMNumberOfComponents": 1}
    core = Mock(**{f"{name}.return_value": size for name, size in sizes.items()})
    with ExitStack() as undo:
        Slm(core, SHAPE, undo).show((ellipse,))
    masked, left = (call.args[1] for call in core.setSLMImage.call_args_list)
    assert left.min() == 255
    on_slm = masked[2::5, 1::3] > 0
    inner, outer = (
        lit_pixels([ellipse._replace(radius_x=k * ellipse[2], radius_y=k * ellipse[3])], SHAPE)
        for k in (0.999, 1.001)
    )
    assert (inner <= on_slm).all() and (on_slm <= outer).all()


@given(st.lists(ellipses, min_size=1, max_size=3))
def test_an_roi_holds_every_lit_pixel_and_then_stays(mask):
    left, top, width, height = box = box_for(mask, SHAPE, Box(0, 0, 64, 48))
    lit = lit_pixels(mask, SHAPE)
    assert lit[top : top + height, left : left + width].sum() == lit.sum()
    assert 0 <= left < left + width <= 64 and 0 <= top < top + height <= 48
    assert box_for(mask, SHAPE, box) == box


def test_an_roi_keeps_the_stream_and_the_frame_size(core, attach):
    microscope, mask = attach(mask="roi"), (Ellipse(40, 20, 4, 4),)
    microscope.start()
    first = next_frame(microscope)
    microscope.apply(Mask(mask))
    frame = next_frame(microscope, lambda frame: not frame.pixels[0].any())
    assert tuple(core.getROI()) == (8 + 34, 16 + 14, 13, 13)
    assert (frame.pixels.shape, frame.mask) == (SHAPE, mask) and frame.index > first.index
    assert frame.pixels.sum() == frame.pixels[14:27, 34:47].sum() > 0
    microscope.close()
    assert tuple(core.getROI()) == (8, 16, 64, 48)


@pytest.fixture
def galvo(core, monkeypatch):
    """The demo galvo, with the vertices that it holds and the scans that it has made."""
    core.loadDevice("Galvo", "DemoCamera", "DGalvo")
    core.setParentLabel("Galvo", "DHub")
    core.initializeDevice("Galvo")
    core.setGalvoDevice("Galvo")
    vertices, scans = [], []

    def listen(name, note):
        real = getattr(core, name)
        monkeypatch.setattr(core, name, lambda *given: (note(*given), real(*given)))

    listen("deleteGalvoPolygons", lambda _: vertices.clear())
    listen("addGalvoPolygonVertex", lambda _, __, x, y: vertices.append((x, y)))
    listen("runGalvoPolygons", lambda _: scans.append(np.array(vertices)))
    return scans


def test_a_galvo_paints_the_mask_only_while_the_light_is_on(galvo, attach):
    microscope = attach(mask="galvo")
    microscope.apply(Mask((Ellipse(15.5, 23.5, 6.4, 4.8),)))
    snapped(microscope)
    assert not galvo
    microscope.apply(Light(on=True))
    microscope.start()
    next_frame(microscope)
    (polygon,) = galvo
    assert np.hypot(*(polygon - (2.5, 5)).T) == pytest.approx(1, abs=0.01)


def test_a_galvo_is_never_fired_unless_asked_for(galvo, attach):
    microscope = attach()
    microscope.apply(Light(on=True))
    snapped(microscope)
    with pytest.raises(Fault, match="no SLM"):
        microscope.apply(Mask((Ellipse(1, 1, 1, 1),)))
    assert not galvo and "mask" not in microscope.describe().devices
