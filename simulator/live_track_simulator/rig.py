"""The physics of a microscope and its slide, with no clock, queue or protocol."""

import math
from dataclasses import dataclass, replace

import numpy as np

from live_track.arrays import Bools, Pixels
from live_track.errors import Fault
from live_track.frame import Ellipse, Point, lit_pixels
from live_track.microscope import Channel, Command, Light, Mask, Move, Status
from live_track_simulator.camera import Sensor
from live_track_simulator.optics import Lens
from live_track_simulator.scene import Scene
from live_track_simulator.specimen import Specimen
from live_track_simulator.stage import Mechanics
from live_track_simulator.truth import Exposure, Truth


@dataclass(frozen=True, slots=True)
class Lighting:
    """What an exposure takes over at its start, and keeps to its end."""

    on: bool
    power: float
    exposure_s: float
    channel: str
    mask: tuple[Ellipse, ...] | None = None
    lit: Bools | None = None
    """The camera pixels that the mask really lights."""


class Rig:
    """Times given to it never go back. A command that hardware would refuse is a `Fault`.

    A `held` specimen comes to life at the first exposure, however long the set-up before it took.
    """

    def __init__(self, scene: Scene, history: int, held: bool = False) -> None:
        self.scene, self._held = scene, held
        self.devices = frozenset([*scene.devices, *(["channel"] if scene.optics.channels else [])])
        self.stage = Mechanics(scene.stage)
        self._specimen = Specimen(scene, history)
        self._lens = Lens(scene, self._specimen.kinds)
        self._sensor = Sensor(scene.camera, scene.seed)
        self.truth = Truth(scene, self._specimen, history)
        # With no shutter to command, the lamp is simply on.
        self.truth.light_on = "light" not in self.devices
        channel = next(iter(scene.optics.channels), "")
        self.lighting = Lighting(self.truth.light_on, 1.0, scene.camera.exposure_s, channel)

    def advance(self, time_s: float) -> None:
        truth = self.truth
        truth.light_on_s += (time_s - truth.time_s) * truth.light_on
        truth.time_s, truth.stage_um = time_s, self.stage.position_um(time_s)

    def status(self) -> Status:
        """A stage with no encoder reports its goal, as a stepper motor's controller does."""
        stage_um = self.truth.stage_um if self.scene.stage.encoder else self.stage.goal_um
        return Status(self.truth.time_s, stage_um, self.stage.busy(self.truth.time_s))

    def apply(self, command: Command) -> None:
        self.truth.commands.append((self.truth.time_s, command))
        match command:
            case Move(x_um, y_um, z_um):
                self._check("xy", x_um, y_um)
                self._check("z", z_um)
                self.stage.move(command, self.truth.time_s)
            case Light():
                self._set_light(command)
            case Mask(None):
                self.lighting = replace(self.lighting, mask=None, lit=None)
            case Mask(ellipses) if ellipses is not None:
                self._check("mask", 0.0, *(value for ellipse in ellipses for value in ellipse))
                self.show(lit_pixels(ellipses, self.scene.camera.shape), tuple(ellipses))
            case Channel(name):
                if name not in self.scene.optics.channels:
                    known = ", ".join(self.scene.optics.channels) or "none"
                    raise Fault(f"The simulator has no channel '{name}'. Its channels: {known}.")
                self.lighting = replace(self.lighting, channel=name)

    def show(self, pattern: Bools, mask: tuple[Ellipse, ...] | None = None) -> None:
        """Put a pattern of the camera's shape on the mask device."""
        self.lighting = replace(self.lighting, mask=mask, lit=self._lens.lit_by(pattern))

    def expose(self, index: int, lighting: Lighting) -> Exposure:
        """Deliver a frame's light, with the present as its middle."""
        scene, truth, lit = self.scene, self.truth, lighting.lit
        x_um, y_um, z_um = truth.stage_um
        if self._held:
            self._held, self._specimen.epoch_s = False, truth.time_s
        objects = self._specimen.at(truth.time_s)
        offset_um = scene.drift_um_s[2] * self._specimen.age_s if scene.stage.autofocus else 0.0
        focus_um: Point = (x_um, y_um, z_um + offset_um)
        dose_s = float(lighting.on * lighting.power * lighting.exposure_s * scene.camera.slices)
        near = self._lens.expose(objects, focus_um, lit, dose_s)
        self._specimen.absorb(objects)
        lit_share = lighting.on * (1.0 if lit is None else np.count_nonzero(lit) / lit.size)
        exposure = Exposure(
            index=index,
            time_s=truth.time_s,
            stage_um=truth.stage_um,
            focus_um=focus_um,
            channel=lighting.channel,
            dose_s=dose_s,
            lit_share=float(lit_share),
            objects=near,
            pixel_um=scene.optics.pixel_um,
        )
        truth.field_dose_s += dose_s * exposure.lit_share
        truth.exposures.append(exposure)
        return exposure

    def develop(self, exposure: Exposure, lit: Bools | None) -> Pixels:
        """The pixels of an exposure. This is the costly part, so it waits until they are wanted."""
        age_s = exposure.time_s - self._specimen.epoch_s
        photons_per_s = self._lens.image(
            exposure.objects, exposure.focus_um, lit, exposure.channel, age_s
        )
        return self._sensor.read(photons_per_s, exposure.dose_s / self.scene.camera.slices)

    def _set_light(self, light: Light) -> None:
        self._check("power", light.power)
        if light.power is not None and not 0 <= light.power <= 1:
            raise Fault(f"The light's power runs from 0 to 1, not {light.power}.")
        if light.exposure_s is not None and not 0 < light.exposure_s < math.inf:
            raise Fault(f"The exposure must be a positive time, not {light.exposure_s}.")
        if light.on is not None and "light" in self.devices:
            self.truth.light_on = light.on
        self.lighting = replace(
            self.lighting,
            on=self.truth.light_on,
            power=self.lighting.power if light.power is None else light.power,
            exposure_s=light.exposure_s or self.lighting.exposure_s,
        )

    def _check(self, device: str, *values: float | None) -> None:
        given = [value for value in values if value is not None]
        if given and device not in self.devices:
            raise Fault(f"The simulator has no {device} device. Add it to the scene's devices.")
        if not all(map(math.isfinite, given)):
            raise Fault(f"The {device} device was sent a number that is not finite.")


def warm_up(scene: Scene) -> None:
    """Compile or load the kernels, which must not happen while a real clock runs."""
    rig = Rig(scene.but(camera={"shape": (8, 8), "slices": 1}), history=0)
    rig.advance(scene.camera.interval_s)
    rig.develop(rig.expose(0, rig.lighting), None)
