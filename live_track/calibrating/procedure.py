"""The moves and exposures of a calibration. It measures from images, so it needs no encoder."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from live_track.arrays import Floats
from live_track.calibrating.fits import StageFit, StepFit, fit_stage, fit_step
from live_track.calibrating.mask import measure_mask
from live_track.calibrating.registration import Registration, binning, shrunk
from live_track.errors import Fault, InputError
from live_track.frame import Frame, Point
from live_track.microscope import Light, Microscope, Move
from live_track.steering.calibration import Calibration
from live_track.steering.camera import Camera
from live_track.steering.interlock import Interlock
from live_track.steering.settings import SteeringSettings

_LEAST_LIKENESS = 0.5
_FIRST_STEP_UM, _LONGEST_STEP_UM = 1.0, 256.0
_SHIFT = 0.15  # of the field, for each step
_LEAST_SHIFT_PX = 4.0
_FIRST_WAIT_S = 0.3
_TIMED_STEPS = 8
_FRAMES_PER_STEP = 60
# Places are reached from both sides on both axes, which tells backlash from scale.
_PATTERN = np.array(
    [(1, 1), (0.3, -1), (-1, 0.3), (-0.3, -0.5), (0.5, 1), (-1, -1),
     (1, -0.3), (0.2, 0.4), (-0.8, 1), (0.8, 0.6), (1, -1), (-0.5, -0.2)]
)  # fmt: skip
_STILL_SAMPLE = "Calibrate on a still sample with detail, in focus: beads, dust or fixed cells."


def calibrate(
    microscope: Microscope,
    steering: SteeringSettings | None = None,
    tell: Callable[[str], None] = lambda _: None,
) -> Calibration:
    """Measure a microscope on a still sample. `tell` is given progress and warnings.

    However it ends, the light is off and the stage is sent back to where it started.
    """
    procedure = _Procedure(microscope, steering or SteeringSettings())
    try:
        calibration = procedure.run(tell)
    except BaseException:
        with suppress(Fault):
            procedure.go_home()
        raise
    procedure.go_home()
    return calibration


class _Procedure:
    def __init__(self, microscope: Microscope, steering: SteeringSettings) -> None:
        self._microscope, self._limits = microscope, steering.limits
        self._description = description = microscope.describe()
        self._interlock = Interlock(microscope, steering.limits, np.eye(2))
        if "xy" not in description.devices or not self._interlock.knows_position:
            raise InputError("Cannot calibrate: there is no xy stage that says where it is.")
        self._interlock.check_start("xy")
        self._home_um = self._interlock.goal_um[:2].copy()
        self._travel_um = np.array([self._interlock.travel_um(axis) for axis in "xy"]).T
        self._camera = Camera(microscope, self._interlock, steering.limits, _FIRST_WAIT_S)
        self._field_px = min(description.shape[-2:])
        self._interlock.light(Light(None, steering.light.power, steering.light.exposure_s))

    def run(self, tell: Callable[[str], None]) -> Calibration:
        tell("Finding the size of a step")
        reference = self._registration(self._camera.snap())
        if reference.shift(shrunk(self._camera.snap().pixels)).likeness < _LEAST_LIKENESS:
            raise InputError(
                f"The image is featureless: two frames share no detail. {_STILL_SAMPLE}"
            )
        step_um = self._find_step(reference)
        tell("Timing the stage")
        timing, encoder_lead_s = self._time_steps(step_um)
        tell("Measuring the matrix")
        self._camera.settle_s = 1.5 * timing.settle_s
        stage = self._measure_matrix(reference, abs(step_um))
        mask = None
        if "mask" in self._description.devices:
            tell("Mapping the mask")
            if (mask := measure_mask(self._camera, self._interlock)) is None:
                tell("The mask's spots were not seen. To map it, use an evenly fluorescent slide.")
        (a, b), (c, d) = (-np.linalg.inv(stage.stage_to_shift)).tolist()
        height, width = self._description.shape[-2:]
        return Calibration(
            pixel_to_stage=((a, b), (c, d)),
            latency_s=timing.latency_s,
            lag_s=timing.lag_s,
            settle_s=timing.settle_s,
            encoder_lead_s=encoder_lead_s,
            backlash_um=stage.backlash_um,
            residual_px=stage.residual_px,
            camera_to_mask=mask and (tuple(mask[0][0].tolist()), tuple(mask[0][1].tolist())),
            mask_residual_px=mask[1] if mask else 0.0,
            shape=(height, width),
            optics=self._description.optics,
        )

    def go_home(self) -> None:
        if self._interlock.counts["moves"]:
            self._go(np.zeros(2))
            self._camera.await_stage()

    def _go(self, offset_um: Floats) -> None:
        self._interlock.go_to(Move(*np.clip(self._home_um + offset_um, *self._travel_um)))

    def _registration(self, frame: Frame) -> Registration:
        return Registration(shrunk(frame.pixels), binning(frame.pixels.shape))

    def _shift_px(self, reference: Registration, frame: Frame) -> Floats:
        shift = reference.shift(shrunk(frame.pixels))
        if shift.likeness < _LEAST_LIKENESS / 2:
            raise InputError(f"The image was not recognised after a move. {_STILL_SAMPLE}")
        return shift.px

    def _find_step(self, reference: Registration) -> float:
        """A step in x that shifts the image well. It starts small, as the scale is not known."""
        low_um, high_um = self._travel_um[:, 0] - self._home_um[0]
        longest_um = min(max(-low_um, high_um), _LONGEST_STEP_UM)
        side, step_um = 1 if high_um >= longest_um else -1, min(_FIRST_STEP_UM, longest_um)
        while True:
            self._go(np.array([side * step_um, 0]))
            shift_px = math.hypot(*self._shift_px(reference, self._camera.snap()))
            if shift_px > _SHIFT * self._field_px / 2 or step_um >= longest_um:
                break
            step_um = min(2 * step_um, longest_um)
        if shift_px < _LEAST_SHIFT_PX:
            raise InputError(
                f"The image did not shift when the stage went {step_um:g} µm: the stage is off, or "
                f"the sample is featureless and only dirt on the camera shows. {_STILL_SAMPLE}"
            )
        return float(side * min(step_um * _SHIFT * self._field_px / shift_px, longest_um))

    def _time_steps(self, step_um: float) -> tuple[StepFit, float]:
        """Film steps to and fro, each begun at another moment between two frames.

        The second result is how much sooner the frames' positions show a step than their pixels.
        """
        samples: list[Floats] = []
        duration_s, there = _FIRST_WAIT_S, True
        self._go(np.array([step_um, 0]))
        while len(samples) < _TIMED_STEPS:
            there = not there
            phase = (len(samples) + 0.5) / _TIMED_STEPS
            since_s, shifts_px, reported = self._film_step(step_um * there, phase, duration_s)
            length_px = math.hypot(*shifts_px[-1])
            late_px = shifts_px[min(int((since_s < 0.7 * duration_s).sum()), len(since_s) - 2)]
            at_rest = math.dist(late_px, shifts_px[-1]) < max(0.02 * length_px, 0.5)
            if length_px >= _LEAST_SHIFT_PX and at_rest:
                done = shifts_px @ shifts_px[-1] / length_px**2
                samples.append(np.array([since_s, done, reported]))
                tolerance = max(0.02, 0.5 / length_px)
                continue
            self._camera.settle_s = duration_s = 2 * duration_s
            if duration_s > self._limits.stage_timeout_s:
                raise InputError(f"The image does not come to rest after a move. {_STILL_SAMPLE}")
        since_s, done, reported = np.hstack(samples)
        seen = fit_step(since_s, done, tolerance)
        if np.isnan(reported).any():
            return seen, 0.0
        return seen, seen.latency_s - fit_step(since_s, reported, tolerance).latency_s

    def _film_step(self, x_um: float, phase: float, duration_s: float) -> tuple[Floats, ...]:
        """The frames after one move: times since the request, shifts, and `_share_reported`."""
        microscope, times_s = self._microscope, [-math.inf]
        images: list[Floats] = []
        positions_um: list[Point | None] = []
        self._camera.await_stage()
        while microscope.receive(0.0):
            pass
        try:
            self._interlock.light(Light(on=True))
            microscope.start()
            first, second = self._next_frame(), self._next_frame()
            microscope.wait(phase * (second.time_s - first.time_s) / (second.index - first.index))
            before_s = microscope.status().time_s
            self._go(np.array([x_um, 0]))
            sent_s = (before_s + microscope.status().time_s) / 2
            while times_s[-1] < duration_s or len(images) < 3:
                frame = self._next_frame()
                if frame.time_s - sent_s >= times_s[-1] + duration_s / _FRAMES_PER_STEP:
                    times_s.append(frame.time_s - sent_s)
                    images.append(shrunk(frame.pixels))
                    positions_um.append(frame.stage_um)
        finally:
            self._interlock.darken()
            microscope.stop()
        reference = self._registration(second)
        shifts_px = np.array([reference.shift(image).px for image in images])
        return np.array(times_s[1:]), shifts_px, _share_reported([second.stage_um, *positions_um])

    def _next_frame(self) -> Frame:
        timeout_s = self._limits.camera_timeout_s + (self._description.exposure_s or 0.0)
        if frame := self._microscope.receive(timeout_s):
            return frame
        raise Fault(f"The camera sent no frame for {timeout_s:.3g} s. Check it and its connection.")

    def _measure_matrix(self, reference: Registration, step_um: float) -> StageFit:
        goals_um, reported_um, shifts_px = [self._interlock.goal_um[:2].copy()], [], []
        for offset in _PATTERN:
            self._go(step_um * offset)
            frame = self._camera.snap()
            goals_um.append(self._interlock.goal_um[:2].copy())
            reported_um.append(frame.stage_um[:2] if frame.stage_um else goals_um[-1])
            shifts_px.append(self._shift_px(reference, frame))
        directions = np.sign(np.diff(goals_um, axis=0))
        fit = fit_stage(np.array(reported_um), directions, np.array(shifts_px))
        if fit.residual_px > max(1.0, 0.04 * _SHIFT * self._field_px):
            raise InputError(
                f"The shifts miss the best matrix by {fit.residual_px:.1f} px: the sample moves or "
                f"repeats itself, or the stage slips. {_STILL_SAMPLE}"
            )
        if not np.linalg.cond(fit.stage_to_shift) < 3:
            raise InputError(
                f"The image shifts along one axis only. Check the stage. {_STILL_SAMPLE}"
            )
        # An encoder may show the backlash, which is why it is measured against the goals.
        commanded = fit_stage(np.array(goals_um[1:]), directions, np.array(shifts_px))
        return fit._replace(backlash_um=commanded.backlash_um)


def _share_reported(positions_um: list[Point | None]) -> Floats:
    """How much of a step in x each position after the first shows; NaN with no encoder."""
    x_um = np.array([position[0] if position else math.nan for position in positions_um])
    return np.asarray((x_um[1:] - x_um[0]) / (x_um[-1] - x_um[0] or math.nan))
