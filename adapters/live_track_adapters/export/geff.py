"""GEFF, the graph exchange format of the Live Image Tracking Tools."""

from pathlib import Path

import numpy as np

from live_track_adapters.export.graph import TrackGraph
from live_track_adapters.extras import require


def write(graph: TrackGraph, path: Path) -> None:
    core_io = require("geff.core_io", "geff", "Writing GEFF")
    spec = require("geff_spec", "geff", "Writing GEFF")
    axes = [
        spec.Axis(name="t", type="time", unit="frame", scale=graph.interval_s, scaled_unit="second")
    ]
    for name, size_um in reversed(list(zip(graph.axes, graph.voxel_um, strict=False))):
        scale = {"scale": size_um, "scaled_unit": "micrometer"} if graph.run.pixel_to_stage else {}
        axes.append(spec.Axis(name=name, type="space", unit="pixel", **scale))
    metadata = spec.GeffMetadata(
        directed=True,
        axes=axes,
        node_props_metadata={},
        edge_props_metadata={},
        track_node_props={"lineage": "lineage_id", "tracklet": "tracklet_id"},
    )
    columns = graph.table | {
        "t": graph.steps,
        "lineage_id": graph.lineages,
        "tracklet_id": graph.branches,
    }
    properties = {
        name: {"values": values, "missing": np.isnan(values) if np.isnan(values).any() else None}
        for name, values in columns.items()
    }
    nodes = np.arange(len(graph.steps), dtype=np.uint64)
    core_io.write_arrays(path, nodes, properties, graph.edges.astype(np.uint64), {}, metadata)
