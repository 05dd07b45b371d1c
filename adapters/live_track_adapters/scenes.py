"""The tracker settings that come with a simulated scene."""

from pathlib import Path
from typing import Any

from live_track_adapters.config import read_toml, shipped
from live_track_adapters.microscopes import DEFAULT_SCENE


def advice(microscope: str) -> dict[str, Any]:
    """As the tables of a config file. Only `sim` and `sim:SCENE` give any."""
    kind, _, scene = microscope.partition(":")
    if kind != "sim":
        return {}
    scene = scene or DEFAULT_SCENE
    path = Path(scene) if scene.lower().endswith(".toml") else shipped("scenes", scene)
    return {"tracker": read_toml(path).get("tracker", {})}
