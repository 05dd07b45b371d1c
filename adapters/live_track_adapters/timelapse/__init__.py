"""A time-lapse from a plan file to a run folder. See docs/time-lapse.md."""

from live_track_adapters.timelapse.plans import read_plan
from live_track_adapters.timelapse.running import acquire_timelapse

__all__ = ["acquire_timelapse", "read_plan"]
