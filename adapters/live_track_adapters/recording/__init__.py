"""The run folder: written as a run goes, and read back afterwards. See docs/formats.md."""

from live_track_adapters.recording.folder import RunFolder, refuse_existing_run
from live_track_adapters.recording.resume import LastSeen
from live_track_adapters.recording.run import Run, open_run

__all__ = ["LastSeen", "Run", "RunFolder", "open_run", "refuse_existing_run"]
