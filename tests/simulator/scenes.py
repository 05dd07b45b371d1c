"""Shipped scenes for tests."""

import tomllib
from pathlib import Path

from live_track.validation import from_mapping
from live_track_simulator import Scene

FOLDER = Path(__file__).parents[2] / "configs" / "scenes"


def scene(name="swimming-cell", **changes):
    """A shipped scene, changed as by `Scene.but`."""
    values = tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
    return from_mapping(values, Scene).but(**changes)
