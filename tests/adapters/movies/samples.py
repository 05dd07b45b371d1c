import numpy as np

from live_track_adapters.movies import open_movie

MOVIE = np.random.default_rng(0).integers(1, 250, (12, 20, 24), np.uint8)
HYPERSTACK = np.random.default_rng(1).integers(1, 4000, (3, 4, 2, 20, 24), np.uint16)
"""TZCYX."""


def played(path, **options):
    """The pixels, the frames and the closed movie."""
    with open_movie(path, **options) as movie:
        frames = list(movie)
    return np.array([frame.pixels for frame in frames]), frames, movie
