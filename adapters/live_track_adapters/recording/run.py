"""A run folder, read back."""

import csv
import io
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from live_track.arrays import Pixels
from live_track_adapters.recording import layout
from live_track_adapters.text import read_text

Table = dict[str, Pixels]


class Run:
    """A finished, killed or still running run. Each file is read when it is first needed."""

    def __init__(self, path: Path, metadata: dict[str, Any]) -> None:
        self.path = path
        self.metadata = metadata

    @cached_property
    def tracks(self) -> Table:
        """tracks.csv as one array per column, for all positions."""
        return _read(self.path / layout.TRACKS)

    @cached_property
    def ticks(self) -> Table:
        """ticks.csv as one array per column."""
        return _read(self.path / layout.TICKS)

    @property
    def positions(self) -> list[int]:
        return np.union1d(self.ticks["position"], self.tracks["position"]).tolist()

    @property
    def headers(self) -> list[Any]:
        import tifffile

        from live_track_adapters.recording.pages import Header

        if not (self.path / layout.FRAMES).exists():
            return []
        with tifffile.TiffFile(self.path / layout.FRAMES) as tiff:
            return [
                msgspec.json.decode(p.description, type=Header) for p in tiff.pages if p.description
            ]

    def tracks_at(self, position: int) -> Table:
        """The tracks of one stage position. Track numbers are unique only within a position."""
        here = self.tracks["position"] == position
        return {name: column[here] for name, column in self.tracks.items()}


def open_run(path: str | Path) -> Run:
    """Open a run folder."""
    path = Path(path)
    return Run(path, msgspec.json.decode(read_text(path / layout.METADATA)))


def _read(path: Path) -> Table:
    text = read_text(path, 2**33)
    names, *rows = csv.reader(io.StringIO(text[: text.rfind("\n") + 1]))
    kinds = {"status": str} | dict.fromkeys(layout.INTEGER_COLUMNS, int)
    return {
        name: np.array([row[place] for row in rows], str).astype(kinds.get(name, float))
        for place, name in enumerate(names)
    }
