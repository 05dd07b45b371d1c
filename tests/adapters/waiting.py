"""Waiting on real sockets and threads, with deadlines that a busy machine cannot miss."""

import time

PATIENCE_S = 30.0


def until(condition, step=lambda: time.sleep(0.005)):
    """The condition's first true value."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        step()
    return value


def next_frame(microscope, wanted=lambda frame: True):
    def arrived():
        frame = microscope.receive(0.05)
        return frame if frame and wanted(frame) else None

    return until(arrived, step=lambda: None)


def snapped(microscope):
    index = microscope.snap()
    return next_frame(microscope, lambda frame: frame.index == index)


def come_to_rest(microscope):
    until(lambda: not microscope.status().busy, step=lambda: microscope.wait(0.005))
