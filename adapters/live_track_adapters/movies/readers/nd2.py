"""Nikon ND2."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from live_track_adapters.extras import require
from live_track_adapters.movies.source import (
    Index,
    Source,
    Stamp,
    flat,
    micrometres,
    stamp_of,
    upright,
)


def read(path: Path, position: int | None) -> Source:
    with ExitStack() as files:
        file = files.enter_context(require("nd2", "nd2", f"Reading {path}").ND2File(path))
        axes = "".join(file.sizes)
        grid = tuple(size for axis, size in file.sizes.items() if axis not in "CYXS")
        channels = [] if file.is_legacy else file.metadata.channels or []
        calibrated = channels[0].volume.axesCalibrated if channels else (False,) * 3
        x_um, y_um, z_um = (
            micrometres(size) if known else None
            for size, known in zip(file.voxel_size(), calibrated, strict=True)
        )

        def stamp(index: Index) -> Stamp:
            said = file.frame_metadata(flat(index, grid)).channels[0]
            return stamp_of(said.time.relativeTimeMs / 1000, *said.position.stagePositionUm)

        return Source(
            format="ND2",
            axes=axes,
            shape=tuple(file.shape),
            block_axes=len(axes) - len(grid),
            dtype=file.dtype,
            # A copy, since the library's array is a view of a mapping that ends with the file.
            read=lambda index: np.array(file.read_frame(flat(index, grid))),
            stamp=stamp,
            channel_names=tuple(each.channel.name for each in channels),
            pixel_to_stage=upright(x_um, y_um),
            z_step_um=z_um if "Z" in axes else None,
            close=files.pop_all().close,
        )
