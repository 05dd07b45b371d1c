"""A run's measurements: from its folder, and back to tables and plots."""

from live_track_adapters.analysis.measuring import analyse
from live_track_adapters.analysis.saving import save_analysis

__all__ = ["analyse", "save_analysis"]
