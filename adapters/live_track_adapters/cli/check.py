"""`live-track check`: what a microscope has, and what it lacks."""

from contextlib import closing
from typing import TYPE_CHECKING

from live_track_adapters.cli import options
from live_track_adapters.cli.keys import Keys
from live_track_adapters.wording import matrix_in_words, table

if TYPE_CHECKING:
    from live_track.frame import Frame
    from live_track.microscope import Description, Microscope
    from live_track.steering.calibration import Calibration

_DEVICES = ("xy", "z", "light", "power", "mask", "channel")


def check(
    microscope: options.MicroscopeName,
    calibration: options.CalibrationFile = None,
    config: options.Config = None,
    keys: Keys = None,
) -> None:
    """Say what was found and what is missing. Nothing moves, and the light stays off."""
    from live_track.steering import needs
    from live_track_adapters.calibration import read_calibration
    from live_track_adapters.config import load_settings
    from live_track_adapters.microscopes import open_microscope

    settings = load_settings(config, link={"keys": keys})
    measured = None if calibration is None else read_calibration(calibration)
    with closing(open_microscope(microscope, settings)) as opened:
        description = opened.describe()
        print(table(_hardware(description, measured)), flush=True)
        frame = _dark_frame(opened, settings.steering.limits.camera_timeout_s)
    lacks = needs.lacks(description, measured is not None)
    if frame.stage_um is None and measured is None:
        lacks["follow"] = lacks["follow"] or needs.NO_ENCODER
    print(
        "\nA dark frame arrived, " + ("with" if frame.stage_um else "without") + " its position.\n"
    )
    print(table({f"Can {name}": f"no: {lack}" if lack else "yes" for name, lack in lacks.items()}))
    if measured is not None:
        measured.check(description)
    needs.require(settings.steering, description, measured is not None)


def _hardware(description: "Description", calibration: "Calibration | None") -> dict[str, str]:
    camera = " x ".join(map(str, description.shape[::-1])) + f" {description.dtype}"
    if description.exposure_s is not None:
        camera += f", {1000 * description.exposure_s:g} ms"
    matrix = (calibration or description).pixel_to_stage
    source = "calibrated" if calibration else "as the microscope says"
    travel = zip("xyz", description.limits_um or (), strict=False)
    lines = {
        "Camera": camera,
        "Optics": description.optics,
        "Found": ", ".join(name for name in _DEVICES if name in description.devices)
        or "no devices",
        "Missing": ", ".join(name for name in _DEVICES if name not in description.devices),
        "Channels": ", ".join(description.channels),
        "Pixel": f"{matrix_in_words(matrix)} ({source})" if matrix else "not calibrated",
        "Travel": ", ".join(f"{axis} {low:g} to {high:g} um" for axis, (low, high) in travel)
        or "not stated; set it in [steering.limits]",
        "Autofocus": "on" if description.autofocus else "",
        "Light": "" if "light" in description.devices else "CANNOT BE SWITCHED OFF: no shutter",
    }
    return {name: text for name, text in lines.items() if text}


def _dark_frame(microscope: "Microscope", timeout_s: float) -> "Frame":
    from live_track.errors import Fault

    microscope.snap()
    if frame := microscope.receive(timeout_s):
        return frame
    raise Fault(f"The camera sent no frame within {timeout_s:g} s. Check it and its connection.")
