"""Which segmenter a frame gets."""

import numpy as np

from live_track.arrays import Floats
from live_track.filters.interface import Observation
from live_track.segmentation.given import from_labels, from_points
from live_track.segmentation.nuclei import find_nuclei
from live_track.segmentation.phase import find_cells
from live_track.segmentation.regions import Segmentation
from live_track.settings import TrackerSettings


def segment(observation: Observation, settings: TrackerSettings) -> Segmentation:
    """In specimen pixels."""
    if isinstance(observation.segmented, np.ndarray):
        found = from_labels(observation.segmented, observation)
    elif observation.segmented is not None:
        found = from_points(observation.segmented, settings.diameter_px, observation)
    else:
        find = find_cells if settings.preset == "cells" else find_nuclei
        found = find(observation, settings.diameter_px, settings.sensitivity)
    return _placed(found, observation.origin_px)


def _placed(found: Segmentation, origin_px: Floats) -> Segmentation:
    shift_px = np.array((*origin_px.tolist(), 0.0)[:3])
    shift_px[2] *= found.voxel_px[2]
    found.regions["position"] += shift_px
    return found._replace(corner_px=found.corner_px + shift_px)
