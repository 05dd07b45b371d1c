"""A movie as the tracker sees it: one channel at one position, a frame at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

from msgspec import Meta

from live_track.errors import InputError
from live_track.frame import Frame
from live_track.microscope import Matrix
from live_track.validation import Section

_Size = Annotated[float, Meta(ge=1e-9, le=1e9)]


class MovieOptions(Section):
    """What to take from a file, and what to believe instead of its metadata."""

    channel: int | str | None = None
    """A number from 0, or a name."""
    position: Annotated[int, Meta(ge=0)] | None = None
    axes: str | None = None
    """The meaning of the file's axes, slowest first, such as "TZYX"."""
    pixel_um: _Size | None = None
    z_step_um: _Size | None = None
    interval_s: _Size | None = None


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What a file holds, whichever channel and position are chosen. None means unknown."""

    format: str
    frames: int
    slices: int
    channels: int
    positions: int
    height: int
    width: int
    dtype: str
    channel_names: tuple[str, ...] = ()
    pixel_to_stage: Matrix | None = None
    z_step_um: float | None = None
    interval_s: float | None = None


class Movie(ABC):
    """Close it, or use it in a `with` block. One thread at a time may read."""

    path: Path
    options: MovieOptions
    contents: Contents
    warnings: list[str]
    """What was assumed or left out, for the user to see. Reading can add to it."""

    @abstractmethod
    def frame(self, number: int, channel: int | None = None) -> Frame:
        """The frame at this place from 0, in the chosen channel or in the one given."""

    @abstractmethod
    def close(self) -> None: ...

    def __len__(self) -> int:
        return self.contents.frames

    def __iter__(self) -> Iterator[Frame]:
        return map(self.frame, range(len(self)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def chosen_channel(movie: Movie, default: int | None = None) -> int:
    """The number of the channel to track. Several channels or positions need a choice."""
    contents, wanted = movie.contents, movie.options.channel
    if contents.positions > 1 and movie.options.position is None:
        raise InputError(
            f"{movie.path} has {contents.positions} positions. "
            f"Choose one with --position, from 0 to {contents.positions - 1}."
        )
    if wanted is None and (contents.channels == 1 or default is not None):
        return default or 0
    if str(wanted).isdecimal() and int(str(wanted)) < contents.channels:
        return int(str(wanted))
    names = [name.casefold() for name in contents.channel_names]
    if wanted is not None and str(wanted).casefold() in names:
        return names.index(str(wanted).casefold())
    found = ", ".join(f"{number} ({name})" for number, name in enumerate(contents.channel_names))
    has = f"{contents.channels} channels" if wanted is None else f"no channel '{wanted}'"
    raise InputError(
        f"{movie.path} has {has}. "
        f"Choose one with --channel: {found or f'0 to {contents.channels - 1}'}."
    )
