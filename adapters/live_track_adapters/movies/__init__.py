"""Recorded movies, read a frame at a time, and played as a microscope."""

from live_track_adapters.movies.microscope import MovieMicroscope
from live_track_adapters.movies.movie import Movie, MovieOptions
from live_track_adapters.movies.opening import open_movie

__all__ = ["Movie", "MovieMicroscope", "MovieOptions", "open_movie"]
