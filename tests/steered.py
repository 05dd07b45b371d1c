"""Closed-loop runs on the simulator, in stepped time."""

import numpy as np

from live_track.loop import Loop
from live_track.settings import Settings
from live_track.sinks import Sink
from live_track.validation import from_mapping
from live_track_simulator import Faults, FaultyMicroscope, Scene

CELL = {
    "at_um": [(0, 0, 0)],
    "area_um": (1e4, 1e4, 0),
    "headings_deg": [30],
    "look": "body",
    "diameter_um": 8,
    "photons_per_s": 10_000,
    "speckles": 8,
    "speed_um_s": 60,
    "persistence_s": 3,
}
TRACKER = {"preset": "nuclei", "diameter_px": 17, "max_step_px": 8}


def microscope(cell=None, faults=None, analysis_s=0.002, others=(), **scene):
    """One cell that swims at 2.4 px a frame, on a twisted stage that is two frames behind."""
    base = Scene().but(
        objects=[CELL | (cell or {}), *others],
        camera={"shape": (96, 96)},
        stage={"dead_time_s": 0.03, "lag_s": 0.01, "rotation_deg": 20, "mirror": True},
    )
    return FaultyMicroscope(base.but(**scene), Faults(**faults or {}), analysis_s=analysis_s)


def settings(**steering):
    return from_mapping({"tracker": TRACKER, "steering": {"follow": "centre"} | steering}, Settings)


class Log(Sink):
    """Keeps all that it is given. `script` maps a count of ticks to what then happens."""

    def __init__(self, script=None):
        self.frames, self.ticks, self.settled, self.warnings = [], [], [], []
        self.summary, self.script = None, script or {}

    def on_frame(self, frame):
        self.frames.append(frame)

    def on_tick(self, tick):
        self.ticks.append(tick)
        self.script.get(len(self.ticks), lambda: None)()

    def on_settled(self, tracks, position):
        self.settled += tracks

    def on_warning(self, message):
        self.warnings.append(message)

    def close(self, summary):
        self.summary = summary

    @property
    def statuses(self):
        return [tick.status for tick in self.ticks]


def run(scope, frames, log=None, calibration=None, **steering):
    log = log or Log()
    Loop(scope, settings(**steering), calibration=calibration, sinks=[log]).run(frames)
    return log


def sent(scope, kind):
    """The commands of one kind that reached the microscope, each with its time."""
    return [(at_s, command) for at_s, command in scope.truth.commands if isinstance(command, kind)]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
