"""Many movies with one config, on a dask.distributed cluster."""

from live_track_adapters.batch.running import run_batch

__all__ = ["run_batch"]
