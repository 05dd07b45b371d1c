"""A core of our own, from a configuration file or with the demo devices."""

import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import pymmcore
from msgspec.structs import replace
from pymmcore_plus import CMMCorePlus

from live_track.errors import InputError
from live_track.hardware_settings import DeviceSettings
from live_track_adapters.micromanager.faults import in_one_line
from live_track_adapters.micromanager.microscope import MicroManager
from live_track_adapters.text import read_text

_MAX_CONFIG_BYTES = 2**24


def load(config: Path | None = None, settings: DeviceSettings | None = None) -> MicroManager:
    """With no file, the demo devices show beads. Closing the microscope unloads the devices."""
    text = None if config is None else read_text(config, _MAX_CONFIG_BYTES)
    core, settings = CMMCorePlus(), settings or DeviceSettings()
    with ExitStack() as on_failure:
        on_failure.callback(unload, core)
        try:
            if text is None:
                core.loadSystemConfiguration()
                core.setProperty(core.getCameraDevice(), "Mode", "Fluorescent Beads")
                # This camera draws its image as the exposure begins.
                readout_s = settings.readout_s or core.getExposure() / 2000
                settings = replace(settings, readout_s=readout_s)
            else:
                _load_text(core, text)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(
                f"Micro-Manager cannot load {config or 'its demo'}: {in_one_line(error)}\n"
                f"It looks for adapters of {core.getAPIVersionInfo().partition(',')[0]} in "
                f"{', '.join(core.getDeviceAdapterSearchPaths())}; set MICROMANAGER_PATH to change."
            ) from None
        microscope = MicroManager(core, settings, on_close=lambda: unload(core))
        on_failure.pop_all()
    return microscope


def unload(core: CMMCorePlus) -> None:
    """A device's notification that reaches Python while it exits would abort the process."""
    pymmcore.CMMCore.registerCallback(core, None)
    with suppress(RuntimeError):
        core.unloadAllDevices()


def _load_text(core: CMMCorePlus, text: str) -> None:
    """The core reads only plain UTF-8, which an editor on Windows may not have saved."""
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "configuration.cfg")
        plain.write_text(text, encoding="utf-8")
        core.loadSystemConfiguration(plain)
