"""Grey frames of one size from one camera, numbered and timed, by sequence or by snap."""

import time
from collections import deque
from contextlib import ExitStack
from datetime import datetime

import numpy as np
from pymmcore_plus import CMMCorePlus, Metadata

from live_track.arrays import Pixels
from live_track.errors import Fault, InputError
from live_track.frame import Frame
from live_track_adapters.micromanager.masks import Box

_BUFFER_BYTES = 2**28


class Camera:
    """Frames come with pixels, index and time alone. The clock is `time.perf_counter`."""

    def __init__(self, core: CMMCorePlus, readout_s: float, undo: ExitStack) -> None:
        self._core, self._readout_s = core, readout_s
        if not core.getCameraDevice():
            raise InputError("Micro-Manager has no camera. Load a configuration that has one.")
        if core.mda.is_running():
            raise InputError("Micro-Manager is running an acquisition. Let it end, or cancel it.")
        if core.isSequenceRunning():
            core.stopSequenceAcquisition()
        self.shape = core.getImageHeight(), core.getImageWidth()
        depth = core.getBytesPerPixel() // core.getNumberOfComponents()
        self.dtype = {1: "uint8", 2: "uint16"}.get(depth, "float32")
        self.exposure_s = core.getExposure() / 1000
        self._first_of_many = core.getNumberOfCameraChannels() > 1 and core.getCameraChannelName(0)
        self._found_roi = Box(*core.getROI())
        self.box = self._whole = Box(0, 0, *self.shape[::-1])
        frame_bytes = self.shape[0] * self.shape[1] * depth
        self._taken: deque[Frame] = deque(maxlen=max(_BUFFER_BYTES // max(frame_bytes, 1), 2))
        self.running = False
        self._next_index = self._sequence_index = 0
        self._last_arrival_s = 0.0
        undo.callback(core.setExposure, core.getExposure())
        undo.callback(lambda: self.crop(self._whole))

    def set_exposure(self, exposure_s: float) -> None:
        if not 0 < exposure_s < np.inf:
            raise Fault(f"The exposure must be a positive time, not {exposure_s}.")
        self._core.setExposure(1000 * float(exposure_s))
        self.exposure_s = self._core.getExposure() / 1000

    def crop(self, box: Box) -> None:
        """Read only this part; the rest of each frame is zero. A sequence needs a restart."""
        if box == self.box:
            return
        was_running, (left, top, *_) = self.running, self._found_roi
        self.stop()
        self._core.setROI(left + box.left, top + box.top, box.width, box.height)
        granted = Box(*self._core.getROI())
        self.box = granted._replace(left=granted.left - left, top=granted.top - top)
        if was_running:
            self.start()

    def start(self) -> None:
        self._sequence_index, self._last_arrival_s = self._next_index, time.perf_counter()
        self._core.startContinuousSequenceAcquisition(0.0)
        self.running = True

    def stop(self) -> None:
        """What the core still holds is moved out of it, since the next start would clear it."""
        if self.running:
            self.running = False
            self._core.stopSequenceAcquisition()
            while frame := self._pop():
                self._taken.append(frame)

    def snap(self) -> int:
        began_s = time.perf_counter()
        self._core.snapImage()
        time_s = min(began_s + self.exposure_s / 2, time.perf_counter())
        self._taken.append(self._frame(self._core.getImage(), self._next_index, time_s))
        return self._taken[-1].index

    def take(self) -> Frame | None:
        if self._taken:
            return self._taken.popleft()
        if not self.running:
            return None
        # Asked before popping, so that the last frames of a dead sequence are still delivered.
        alive = self._core.isSequenceRunning()
        frame = self._pop()
        if frame is None and not alive:
            raise Fault("The camera stopped by itself: it failed, or its ROI was changed.")
        return frame

    def _pop(self) -> Frame | None:
        while self._core.getRemainingImageCount():
            try:
                pixels, tags = self._core.popNextImageAndMD()
            except IndexError:  # an overflow or a preview window has just emptied the buffer
                return None
            if self._first_of_many and tags.get("Camera") != self._first_of_many:
                continue
            # An overflow is silent, except for the gap that it leaves in these numbers.
            index = max(self._sequence_index + int(tags.get("ImageNumber", 0)), self._next_index)
            time_s = self._arrival_s(tags) - self._readout_s - self.exposure_s / 2
            return self._frame(pixels, index, time_s)
        return None

    def _arrival_s(self, tags: Metadata) -> float:
        """The core's stamp is in local time, which can jump; so only the frame's age is used."""
        now_s = time.perf_counter()
        try:
            age = datetime.now() - datetime.fromisoformat(tags["TimeReceivedByCore"])
            arrival_s = now_s - age.total_seconds()
        except (KeyError, ValueError):
            arrival_s = now_s
        self._last_arrival_s = arrival_s if self._last_arrival_s - 1 < arrival_s < now_s else now_s
        return self._last_arrival_s

    def _frame(self, pixels: Pixels, index: int, time_s: float) -> Frame:
        if pixels.ndim == 3:
            pixels = pixels[..., :3].mean(axis=2).round().astype(pixels.dtype)
        left, top, width, height = self.box
        if pixels.shape != (height, width):
            raise Fault(
                f"The camera's frames changed size from {width} x {height} to {pixels.shape[1]} x "
                f"{pixels.shape[0]}. Leave its binning and ROI alone during a run."
            )
        if self.box != self._whole:
            part, pixels = pixels, np.zeros(self.shape, pixels.dtype)
            inside = pixels[max(top, 0) : top + height, max(left, 0) : left + width]
            inside[:] = part[max(-top, 0) :, max(-left, 0) :][: len(inside), : inside.shape[1]]
        self._next_index = index + 1
        return Frame(pixels.astype(self.dtype, copy=False), index, time_s)
