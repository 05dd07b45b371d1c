"""The filters by name, and which of them each preset uses."""

from importlib import import_module

from live_track.filters.interface import Filter, Observation
from live_track.settings import TrackerSettings

# Each is a module in this package, and a class in it. Only the one in use is imported.
_CLASSES = {
    "rbmpf": "MarginalFilter",
    "mixture": "MixtureFilter",
    "bridging": "BridgingFilter",
}
_BEST = {"spots": "rbmpf", "comets": "rbmpf", "nuclei": "rbmpf", "cells": "rbmpf"}


def make_filter(settings: TrackerSettings, first: Observation) -> Filter:
    """A filter for frames like `first`, which it has yet to step on."""
    name = _BEST[settings.preset] if settings.filter == "auto" else settings.filter
    module = import_module(f"live_track.filters.{name}")
    made: Filter = getattr(module, _CLASSES[name])(settings, first)
    return made
