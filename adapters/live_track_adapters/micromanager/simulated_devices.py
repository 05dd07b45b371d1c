"""The simulator as Python devices of pymmcore-plus, to close a loop through the real core API."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count

import numpy as np
from pymmcore_plus.experimental import unicore

from live_track.arrays import Pixels
from live_track.frame import Point
from live_track.microscope import Channel, Command, Light, Move
from live_track_simulator import Scene, Truth
from live_track_simulator.clock import WallClock
from live_track_simulator.rig import Rig, warm_up


class _Bench:
    """One rig in real time, shared by the camera's thread and its callers."""

    def __init__(self, scene: Scene, history: int) -> None:
        warm_up(scene)
        self.rig, self.clock = Rig(scene, history, held=True), WallClock()
        self._lock = threading.Lock()

    @contextmanager
    def now(self) -> Iterator[Rig]:
        with self._lock:
            self.rig.advance(self.clock.now_s())
            yield self.rig

    def apply(self, command: Command) -> None:
        with self.now() as rig:
            rig.apply(command)

    def stage(self) -> tuple[Point, bool]:
        with self.now() as rig:
            status = rig.status()
        return status.stage_um or rig.stage.goal_um, status.busy


class _Device(unicore.Device):
    def __init__(self, bench: _Bench) -> None:
        self._bench = bench
        super().__init__()


class _Camera(_Device, unicore.SimpleCameraDevice):
    def initialize(self) -> None:
        self._indices = count()
        self._free_s = 0.0

    def get_exposure(self) -> float:
        return self._bench.rig.lighting.exposure_s * 1000

    def set_exposure(self, exposure: float) -> None:
        self._bench.apply(Light(exposure_s=exposure / 1000))

    def sensor_shape(self) -> tuple[int, int]:
        return self._bench.rig.scene.camera.shape

    def dtype(self) -> str:
        return self._bench.rig.scene.camera.dtype

    def snap(self, buffer: Pixels) -> Mapping[str, str]:
        clock, camera = self._bench.clock, self._bench.rig.scene.camera
        begins_s = max(clock.now_s(), self._free_s)
        self._free_s = begins_s + camera.interval_s
        clock.wait_until(begins_s)
        lighting = self._bench.rig.lighting
        clock.wait_until(begins_s + lighting.exposure_s / 2)
        with self._bench.now() as rig:
            exposure = rig.expose(next(self._indices), lighting)
        buffer[:] = rig.develop(exposure, lighting.lit)
        clock.wait_until(begins_s + lighting.exposure_s + camera.readout_s)
        return {}


class _Drive(_Device):
    """What the two stages share. One controller drives both, so they are busy together."""

    def busy(self) -> bool:
        return self._bench.stage()[1]

    def set_origin(self) -> None:
        raise NotImplementedError("The simulated stage's origin is fixed.")

    set_origin_x = set_origin_y = set_origin


class _XY(_Drive, unicore.XYStageDevice):
    def set_position_um(self, x: float, y: float) -> None:
        self._bench.apply(Move(x, y))

    def get_position_um(self) -> tuple[float, float]:
        return self._bench.stage()[0][:2]

    def home(self) -> None:
        self.set_position_um(0.0, 0.0)

    def stop(self) -> None:
        self.set_position_um(*self.get_position_um())


class _Z(_Drive, unicore.StageDevice):
    def set_position_um(self, val: float) -> None:
        self._bench.apply(Move(z_um=val))

    def get_position_um(self) -> float:
        return self._bench.stage()[0][2]

    def home(self) -> None:
        self.set_position_um(0.0)

    def stop(self) -> None:
        self.set_position_um(self.get_position_um())

    def is_continuous_focus_drive(self) -> bool:
        return self._bench.rig.scene.stage.autofocus


class _Shutter(_Device, unicore.ShutterDevice):
    def get_open(self) -> bool:
        return self._bench.rig.lighting.on

    def set_open(self, open: bool) -> None:
        self._bench.apply(Light(on=bool(open)))


class _Lamp(_Device, unicore.GenericDevice):
    def initialize(self) -> None:
        self.register_property(
            "Power",
            property_type=float,
            limits=(0.0, 100.0),
            getter=lambda _: self._bench.rig.lighting.power * 100,
            setter=lambda _, percent: self._bench.apply(Light(power=float(percent) / 100)),
        )


class _Filters(_Device, unicore.GenericDevice):
    def initialize(self) -> None:
        self.register_property(
            "Label",
            property_type=str,
            allowed_values=self._bench.rig.scene.optics.channels,
            getter=lambda _: self._bench.rig.lighting.channel,
            setter=lambda _, name: self._bench.apply(Channel(name)),
        )


class _SLM(_Device, unicore.SLMDevice):
    """A binary mirror array of the camera's shape. An image acts once it is displayed."""

    def initialize(self) -> None:
        self._image: Pixels = np.full(self.shape(), 255, np.uint8)
        self._exposure_ms = 0.0

    def shape(self) -> tuple[int, int]:
        return self._bench.rig.scene.camera.shape

    def dtype(self) -> str:
        return "uint8"

    def set_image(self, pixels: Pixels) -> None:
        self._image = pixels.copy()

    def get_image(self) -> Pixels:
        return self._image

    def display_image(self) -> None:
        with self._bench.now() as rig:
            rig.show(self._image > 0)

    def set_exposure(self, interval_ms: float) -> None:
        self._exposure_ms = interval_ms

    def get_exposure(self) -> float:
        return self._exposure_ms


class SimulatedCore(unicore.UniMMCore):
    """A core with the scene's devices: Camera, XY, Z, Shutter, SLM, Lamp and Filters.

    The light's power is the property "Power" of "Lamp", in percent, and the channels are the group
    "Channel". The camera takes planes, as Micro-Manager's do, whatever `slices` says.
    """

    def __init__(self, scene: Scene, history: int = 2000) -> None:
        super().__init__()
        self._bench = _Bench(scene.but(camera={"slices": 1}), history)
        for need, label, device, make_current in (
            (None, "Camera", _Camera, self.setCameraDevice),
            ("xy", "XY", _XY, self.setXYStageDevice),
            ("z", "Z", _Z, self.setFocusDevice),
            ("light", "Shutter", _Shutter, self.setShutterDevice),
            ("mask", "SLM", _SLM, self.setSLMDevice),
            ("power", "Lamp", _Lamp, None),
            ("channel", "Filters", _Filters, None),
        ):
            if need is None or need in self._bench.rig.devices:
                self.loadPyDevice(label, device(self._bench))
                self.initializeDevice(label)
                if make_current:
                    make_current(label)
        for channel in scene.optics.channels:
            self.defineConfig("Channel", channel, "Filters", "Label", channel)
        if scene.optics.channels:
            self.setChannelGroup("Channel")
        if scene.stage.calibrated:
            self._calibrate(scene)

    @property
    def truth(self) -> Truth:
        """The camera's thread adds to it, so read its lists once the camera has stopped."""
        with self._bench.now() as rig:
            return rig.truth

    def _calibrate(self, scene: Scene) -> None:
        (a, b), (c, d) = scene.pixel_to_stage.tolist()
        self.definePixelSizeConfig("Simulated")
        self.setPixelSizeUm("Simulated", scene.optics.pixel_um)
        self.setPixelSizeAffine("Simulated", (a, b, 0.0, c, d, 0.0))


def simulated_core(scene: Scene) -> SimulatedCore:
    """A `UniMMCore` that looks at `scene` in real time, with the truth as `core.truth`."""
    return SimulatedCore(scene)
