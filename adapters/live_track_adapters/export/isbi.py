"""The XML of the ISBI 2012 Particle Tracking Challenge, which Icy and TrackMate import."""

from pathlib import Path

from live_track_adapters.export.graph import TrackGraph
from live_track_adapters.export.markup import xml_file


def write(graph: TrackGraph, path: Path) -> None:
    points = {"t": graph.steps} | {a: graph.table.get(a, 0 * graph.steps) for a in "xyz"}
    with (
        xml_file(path) as xml,
        xml.element("root"),
        xml.element("TrackContestISBI2012", SNR="", density="", scenario=graph.run.path.name),
    ):
        for rows in graph.rows.values():
            with xml.element("particle"):
                xml.leaves("detection", points, rows)
