"""Which segmenter a frame gets, and on which core."""

from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from live_track.arrays import Floats
from live_track.filters.interface import Observation
from live_track.segmentation.given import from_labels, from_points
from live_track.segmentation.nuclei import find_nuclei
from live_track.segmentation.phase import find_cells
from live_track.segmentation.regions import Segmentation
from live_track.settings import TrackerSettings
from live_track.threads import in_background

_LEAST_PIXELS_AHEAD = 750_000  # for fewer, sharing the GIL costs more than the core saves


class Segmenting:
    """In a recording, it segments the next large frame while the filter is busy with this one."""

    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self._ahead: Future[Segmentation] | None = None

    def segment(self, observation: Observation) -> Segmentation:
        """In specimen pixels."""
        given = observation.segmented
        if isinstance(given, np.ndarray):
            found = from_labels(given, observation)
        elif given is not None:
            found = from_points(given, self._settings.diameter_px, observation)
        else:
            found = self._foreseen(observation) or self._find(observation)
            self._look_ahead(observation)
        return _placed(found, observation.origin_px)

    def _find(self, observation: Observation) -> Segmentation:
        find = find_cells if self._settings.preset == "cells" else find_nuclei
        return find(observation, self._settings.diameter_px, self._settings.sensitivity)

    def _look_ahead(self, observation: Observation) -> None:
        slice_px = observation.slice_px
        if (upcoming := observation.upcoming) and observation.pixels.size >= _LEAST_PIXELS_AHEAD:
            self._ahead = in_background(lambda: self._find(replace(upcoming(), slice_px=slice_px)))

    def _foreseen(self, observation: Observation) -> Segmentation | None:
        ahead, self._ahead = self._ahead, None
        found = ahead.result() if ahead else None  # a wrong guess must run its course too
        return found if observation.foreseen else None


def _placed(found: Segmentation, origin_px: Floats) -> Segmentation:
    shift_px = np.array((*origin_px.tolist(), 0.0)[:3])
    shift_px[2] *= found.voxel_px[2]
    found.regions["position"] += shift_px
    return found._replace(corner_px=found.corner_px + shift_px)
