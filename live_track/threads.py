"""Sharing the rows of a large image among cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numba

_PIXELS_PER_THREAD = 500_000  # for fewer, waking a thread costs what it saves
_MOST_THREADS = 4  # more would only wait for memory


def in_bands(work: Callable[[int, int], None], rows: int, pixels: int) -> None:
    """Call `work(first, last)` on bands that cover all rows. It should release the GIL.

    No row may depend on the bands, so that any number of threads gives the same result.
    """
    bands = max(min(pixels // _PIXELS_PER_THREAD, _threads(), rows), 1)
    edges = [rows * band // bands for band in range(bands + 1)]
    others = [_pool().submit(work, edges[band], edges[band + 1]) for band in range(1, bands)]
    work(0, edges[1])
    for other in others:
        other.result()


def _threads() -> int:
    """One for each core, unless the environment variable NUMBA_NUM_THREADS says otherwise."""
    return min(int(vars(numba.config)["NUMBA_NUM_THREADS"]), _MOST_THREADS)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS - 1, thread_name_prefix="live-track-bands")
