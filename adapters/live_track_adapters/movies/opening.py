"""Choose the reader for a path."""

from pathlib import Path
from typing import Any

from live_track.errors import InputError
from live_track_adapters.movies.grid import GridMovie
from live_track_adapters.movies.movie import Movie, MovieOptions
from live_track_adapters.movies.tiff import read_tiff


def open_movie(path: str | Path, **options: Any) -> Movie:
    """Open a movie without reading its frames. `options` are the fields of `MovieOptions`."""
    chosen = MovieOptions(**options)
    try:
        return GridMovie(Path(path), read_tiff(Path(path), chosen.position), chosen)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Cannot read {path}: {error}") from error
