"""Follow a cell on a pymmcore-plus core that you already have.

    python examples/own_core.py my-microscope.cfg first-run

In napari-micromanager's console, take the core that its window drives, and call `follow` on a
thread so that the window stays alive. Turn its live preview off first: it takes the same frames.

    from napari_micromanager import get_core
    threading.Thread(target=follow, args=(get_core(), "first-run")).start()
"""

import sys

from pymmcore_plus import CMMCorePlus

from live_track_adapters import acquire


def follow(core, out, frames=500, calibration=None):
    """Afterwards the core is yours again, with its settings as they were and the light off."""
    settings = {
        "tracker": {"preset": "nuclei", "diameter_px": 20, "max_step_px": 8},
        "steering": {"follow": "centre"},
    }
    return acquire(core, out, settings, frames=frames, calibration=calibration)


if __name__ == "__main__":
    core = CMMCorePlus()
    core.loadSystemConfiguration(sys.argv[1])
    follow(core, sys.argv[2])
