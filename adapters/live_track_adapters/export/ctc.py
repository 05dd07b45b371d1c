"""A result folder of the Cell Tracking Challenge: maskT.tif for each frame, and res_track.txt."""

from pathlib import Path

import numpy as np
import tifffile
from scipy.spatial import KDTree

from live_track.analysis.columns import groups
from live_track.arrays import Floats, Ints, Pixels
from live_track_adapters.export.graph import TrackGraph


def write(graph: TrackGraph, folder: Path) -> None:
    folder.mkdir()
    labels, lines = _labels(graph)
    (folder / "res_track.txt").write_text("".join(lines), "ascii", newline="\n")
    axes = graph.axes[::-1]
    points_px = np.column_stack([graph.table[axis] for axis in axes])
    sides = np.array(graph.voxel_um[: len(axes)][::-1]) / graph.voxel_um[0]
    rows_at, digits = groups(graph.steps), max(3, len(str(graph.step_count - 1)))
    for step in range(graph.step_count):
        mask = np.zeros(graph.shape, np.uint16 if len(lines) < 2**16 else np.uint32)
        if (rows := rows_at.get(step)) is not None:
            _draw(mask, points_px[rows], labels[rows], graph.run.diameter_px / 2, sides)
        path = folder / f"mask{step:0{digits}}.tif"
        tifffile.imwrite(path, mask, photometric="minisblack", compression="zlib")


def _labels(graph: TrackGraph) -> tuple[Ints, list[str]]:
    """A label from 1 for each node, and the lines "label first last parent".

    A label must be in every frame from its first to its last, so a gap starts another.
    """
    earlier, later = graph.edges.T
    before = np.full(len(graph.steps), -1)
    before[later] = earlier
    branching = np.bincount(earlier, minlength=len(before)) > 1
    labels = np.zeros(len(before), np.int64)
    lines: list[str] = []
    for rows in sorted(graph.rows.values(), key=lambda rows: graph.steps[rows[0]]):
        breaks = (np.diff(graph.steps[rows]) > 1) | branching[rows[:-1]]
        for part in np.split(rows, np.flatnonzero(breaks) + 1):
            labels[part] = label = len(lines) + 1
            parent = labels[before[part[0]]] if before[part[0]] >= 0 else 0
            lines.append(f"{label} {graph.steps[part[0]]} {graph.steps[part[-1]]} {parent}\n")
    return labels, lines


def _draw(mask: Pixels, points_px: Floats, labels: Ints, radius_px: float, sides: Floats) -> None:
    """Discs or balls. A pixel goes to the nearest object, and each object keeps at least one."""
    last = np.array(mask.shape) - 1
    points_px = np.clip(points_px, 0, last)
    reach = np.ceil(radius_px / sides).astype(np.int64)
    offsets = np.indices(tuple(2 * reach + 1)).reshape(len(reach), -1).T - reach
    offsets = offsets[np.argsort(np.linalg.norm(offsets * sides, axis=1), kind="stable")]
    around = np.clip(np.rint(points_px).astype(np.int64)[:, None] + offsets, 0, last)
    pixels = around.reshape(-1, len(reach))
    distances_px, nearest = KDTree(points_px * sides).query(pixels * sides)
    inside = distances_px <= radius_px
    mask[tuple(pixels[inside].T)] = labels[nearest[inside]]
    cores: set[tuple[int, ...]] = set()
    for label, candidates in zip(labels, around, strict=True):
        free = (pixel for pixel in map(tuple, candidates) if pixel not in cores)
        cores.add(core := next(free, tuple(candidates[0])))
        mask[core] = label
