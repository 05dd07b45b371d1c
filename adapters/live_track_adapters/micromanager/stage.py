"""The stage and focus drives, and where they were at any recent time.

Frames from a sequence carry no position, so a thread keeps asking: often while the stage moves,
seldom while it rests.
"""

import math
import threading
import time
from collections import deque

from pymmcore_plus import CMMCorePlus, DeviceType

from live_track.errors import Fault, InputError
from live_track.frame import Point
from live_track.hardware_settings import DeviceSettings
from live_track.microscope import Move
from live_track_adapters.micromanager.faults import as_fault

_MOVING_POLL_S = 0.002
_RESTING_POLL_S = 0.1
_WATCH_AFTER_MOVE_S = 0.5
_SAMPLES_KEPT = 20_000


class Focus:
    """The focus drive, or the offset of a hardware autofocus that is on. The two never fight."""

    def __init__(self, core: CMMCorePlus, settings: DeviceSettings) -> None:
        self._core, self._units_per_um = core, 1.0
        self.autofocus = self._autofocus_is_on()
        self.device: str = core.getFocusDevice()
        if self.autofocus and settings.autofocus_offset:
            self.device, self._units_per_um = settings.autofocus_offset, settings.offset_per_um
            offsets = [*core.getLoadedDevicesOfType(DeviceType.Stage), core.getAutoFocusDevice()]
            if self.device not in offsets:
                raise InputError(
                    f"devices.autofocus_offset is '{self.device}'. Choose {', '.join(offsets)}."
                )
        elif self.autofocus and self.device and not core.isContinuousFocusDrive(self.device):
            self.device = ""
        self._is_stage = self.device != core.getAutoFocusDevice()

    def position_um(self) -> float:
        if not self.device:
            return 0.0
        core = self._core
        units = core.getPosition(self.device) if self._is_stage else core.getAutoFocusOffset()
        return units / self._units_per_um

    def move(self, z_um: float) -> None:
        if self._autofocus_is_on() != self.autofocus:
            raise Fault("Hardware autofocus was switched on or off during the run. Start again.")
        if not self.device:
            cause = "hardware autofocus is on" if self.autofocus else "there is no focus drive"
            raise Fault(f"z cannot move: {cause}.")
        if self._is_stage:
            self._core.setPosition(self.device, z_um * self._units_per_um)
        else:
            self._core.setAutoFocusOffset(z_um * self._units_per_um)

    def _autofocus_is_on(self) -> bool:
        return bool(self._core.getAutoFocusDevice()) and self._core.isContinuousFocusEnabled()


class Stage:
    def __init__(self, core: CMMCorePlus, settings: DeviceSettings) -> None:
        self._core, self.xy_device = core, core.getXYStageDevice()
        self.focus = Focus(core, settings)
        self._samples: deque[tuple[float, Point]] = deque(maxlen=_SAMPLES_KEPT)
        self._lock = threading.Lock()
        self._moving_until_s = -math.inf
        self._goal_um = self.position_um()[:2]
        self._fault: Fault | None = None
        self._wake, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._watch, name="live-track stage", daemon=True)
        self._thread.start()

    def move(self, move: Move) -> None:
        """Absolute, since relative moves that overlap lose their way. The core accepts NaN."""
        goal_um = [None if um is None else float(um) for um in (move.x_um, move.y_um, move.z_um)]
        if not all(um is None or math.isfinite(um) for um in goal_um):
            raise Fault(f"{move} is not finite, and was not sent.")
        x_um, y_um, z_um = goal_um
        self._expect_motion()
        if (x_um, y_um) != (None, None):
            last_x_um, last_y_um = self._goal_um
            self._goal_um = last_x_um if x_um is None else x_um, last_y_um if y_um is None else y_um
            self._core.setXYPosition(self.xy_device, *self._goal_um)
        if z_um is not None:
            self.focus.move(z_um)

    def busy(self) -> bool:
        return any(map(self._core.deviceBusy, filter(None, (self.xy_device, self.focus.device))))

    def position_um(self) -> Point:
        """Ask the devices, and remember the answer."""
        asked_s = time.perf_counter()
        x_um, y_um = self._core.getXYPosition(self.xy_device) if self.xy_device else (0.0, 0.0)
        position_um = (float(x_um), float(y_um), float(self.focus.position_um()))
        with self._lock:
            at_s = (asked_s + time.perf_counter()) / 2
            last_s, last_um = self._samples[-1] if self._samples else (-math.inf, position_um)
            if position_um != last_um:
                self._moving_until_s = max(self._moving_until_s, at_s + _RESTING_POLL_S)
            if at_s > last_s:
                self._samples.append((at_s, position_um))
        return position_um

    def position_at(self, time_s: float) -> Point:
        """Between the readings on either side of that time. Times must not go back."""
        if self._fault:
            raise self._fault
        if self._samples[-1][0] < min(time_s, self._moving_until_s):
            self.position_um()
        with self._lock:
            while len(self._samples) > 1 and self._samples[1][0] <= time_s:
                self._samples.popleft()
            before_s, before_um = self._samples[0]
            if len(self._samples) == 1 or time_s <= before_s:
                return before_um
            after_s, after_um = self._samples[1]
        share = (time_s - before_s) / (after_s - before_s)
        x_um, y_um, z_um = (a + share * (b - a) for a, b in zip(before_um, after_um, strict=True))
        return x_um, y_um, z_um

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(self._core.getTimeoutMs() / 1000)

    def _expect_motion(self) -> None:
        with self._lock:
            now_s = time.perf_counter()
            if now_s > self._moving_until_s:
                # It has rested since the last reading: the move must not be spread back over that.
                self._samples.append((now_s, self._samples[-1][1]))
                self._wake.set()
            self._moving_until_s = now_s + _WATCH_AFTER_MOVE_S

    def _watch(self) -> None:
        try:
            while not self._closing:
                with as_fault("read the stage's position"):
                    self.position_um()
                moving = time.perf_counter() < self._moving_until_s
                if self._wake.wait(_MOVING_POLL_S if moving else _RESTING_POLL_S):
                    self._wake.clear()
        except Fault as fault:
            self._fault = fault
