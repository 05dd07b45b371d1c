"""TIFF files."""

from pathlib import Path

import numpy as np
import tifffile

from live_track_adapters.movies.source import Source


def read_tiff(path: Path, position: int | None) -> Source:
    tiff = tifffile.TiffFile(path)
    series = tiff.series[0]
    plane = series.keyframe.shape
    grid = series.shape[: -len(plane)]
    return Source(
        format="TIFF",
        axes=series.axes[: len(grid)],
        grid=grid,
        plane_shape=plane,
        dtype=series.dtype,
        read=lambda index: series[int(np.ravel_multi_index(index, grid)) if grid else 0].asarray(),
        close=tiff.close,
    )
