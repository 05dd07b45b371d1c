"""Micro-Manager through pymmcore-plus: a configuration file, the demo, or a core of your own."""

from live_track_adapters.micromanager.loading import load
from live_track_adapters.micromanager.microscope import MicroManager

__all__ = ["MicroManager", "load"]
