"""From a reader's grid of planes to frames: which axis is time, and which channel is meant."""

import math
from bisect import bisect_left
from pathlib import Path

import numpy as np

from live_track.arrays import Pixels
from live_track.errors import InputError
from live_track.frame import Frame
from live_track_adapters.movies.movie import Contents, Movie, MovieOptions, chosen_channel
from live_track_adapters.movies.source import Index, Source, refuse_absurd

_COLOURS = ("red", "green", "blue")
_PROBED_FRAMES = 5


class GridMovie(Movie):
    def __init__(self, path: Path, source: Source, options: MovieOptions) -> None:
        self.path, self.options, self.warnings = path, options, source.warnings
        self._source = source
        refuse_absurd(path, source.plane_shape, source.dtype.itemsize, math.prod(source.grid))
        self._axes = self._told_axes(options.axes) if options.axes else self._assumed_axes()
        self._sizes = dict(zip(self._axes, source.grid, strict=True))
        slices, (height, width) = self._sizes.get("Z", 1), source.plane_shape[:2]
        refuse_absurd(path, (slices, height, width), source.dtype.itemsize)
        frames = self._whole_frames()
        self._samples = self._distinct_samples(frames)
        self._start_s, interval_s = self._clock(frames)
        x_um, y_um = (options.pixel_um, None) if options.pixel_um else source.pixel_um
        self.contents = Contents(
            format=source.format,
            frames=frames,
            slices=slices,
            channels=self._sizes.get("C", 1) * len(self._samples),
            positions=source.positions,
            height=height,
            width=width,
            dtype=source.dtype.name,
            channel_names=self._channel_names(),
            pixel_to_stage=((x_um, 0.0), (0.0, y_um or x_um)) if x_um else None,
            z_step_um=options.z_step_um or source.z_step_um,
            interval_s=interval_s,
        )

    def frame(self, number: int, channel: int | None = None) -> Frame:
        if not 0 <= number < len(self):
            raise IndexError(f"{self.path} has no frame {number}")
        channel = chosen_channel(self) if channel is None else channel
        layer, sample = divmod(channel, len(self._samples))
        indices = [self._index(number, z, layer) for z in range(self.contents.slices)]
        planes = [self._grey(self._read(index), sample) for index in indices]
        stamp = self._source.stamp(indices[len(indices) // 2])
        time_s = number * (self.contents.interval_s or 1.0)
        if self._start_s is not None:
            taken_s = self._source.stamp(self._index(number)).time_s
            time_s = time_s if taken_s is None else taken_s - self._start_s
        is_stack = len(planes) > 1
        return Frame(
            np.stack(planes) if is_stack else planes[0],
            number,
            time_s,
            # Stage positions are in micrometres, so they mean nothing without a pixel size.
            stamp.stage_um if self.contents.pixel_to_stage else None,
            z_step_um=self.contents.z_step_um if is_stack else None,
        )

    def close(self) -> None:
        self._source.close()

    def _index(self, number: int, z: int = 0, layer: int = 0) -> Index:
        place = {"T": number, "Z": z, "C": layer}
        return tuple(place.get(axis, 0) for axis in self._axes)

    def _read(self, index: Index) -> Pixels:
        try:
            return self._source.read(index).reshape(self._source.plane_shape)
        except InputError:
            raise
        except Exception as error:  # Each library has its own errors for damaged pixels.
            raise InputError(f"Cannot read plane {index} of {self.path}: {error}") from error

    def _grey(self, plane: Pixels, sample: int) -> Pixels:
        if plane.ndim == 3:
            plane = plane[..., self._samples[sample]]
        dtype = {"b": np.dtype(np.uint8)}.get(plane.dtype.kind, plane.dtype.newbyteorder("="))
        return np.ascontiguousarray(plane, dtype)

    def _long_axes(self) -> list[int]:
        return [place for place, size in enumerate(self._source.grid) if size > 1]

    def _labelled(self, letters: str) -> str:
        """Name the axes that are longer than 1. The others need no name."""
        names = dict(zip(self._long_axes(), letters, strict=True))
        return "".join(names.get(place, "-") for place in range(len(self._source.grid)))

    def _found(self) -> str:
        source = self._source
        sizes = [f"{source.axes[place]} = {source.grid[place]}" for place in self._long_axes()]
        return ", ".join([*sizes, "Y = {}, X = {}".format(*source.plane_shape)])

    def _told_axes(self, told: str) -> str:
        letters = told.upper().removesuffix("S").removesuffix("YX")
        if set(letters) <= set("TZC") and len(set(letters)) == len(letters):
            if len(letters) == len(self._long_axes()):
                return self._labelled(letters)
            if len(letters) == len(self._source.grid):
                return letters
        raise InputError(
            f"--axes {told} does not fit {self.path}, which has {self._found()}.\n"
            "Name each axis before Y and X with one of T, Z and C, slowest first, as in TZYX."
        )

    def _assumed_axes(self) -> str:
        letters = "".join(self._source.axes[place] for place in self._long_axes())
        rest = letters.replace("C", "", 1)
        if len(rest) == 1 and rest != "T":
            label = "labelled Z" if rest == "Z" else "not labelled as time"
            self.warnings.append(
                f"The one stack axis of {self.path.name} is {label}, and is taken as time. "
                f"If it is a z-stack, pass --axes {letters.replace(rest, 'Z')}YX."
            )
            return self._labelled(letters.replace(rest, "T"))
        if not set(letters) <= set("TZC") or len(set(letters)) < len(letters):
            raise InputError(
                f"{self.path} does not say what its axes mean: {self._found()}.\n"
                f"Name them with --axes, as in --axes {'TZC'[: len(letters)]}YX."
            )
        return self._labelled(letters)

    def _whole_frames(self) -> int:
        claimed = self._sizes.get("T", 1)
        last = self._sizes.get("Z", 1) - 1, self._sizes.get("C", 1) - 1

        def is_cut(number: int) -> bool:
            return not self._source.whole(self._index(number, *last))

        frames = bisect_left(range(claimed), True, key=is_cut) if is_cut(claimed - 1) else claimed
        if not frames:
            raise InputError(f"{self.path} is cut short, and holds no whole frame.")
        if frames < claimed:
            self.warnings.append(
                f"{self.path.name} is cut short: {frames} of its {claimed} frames are whole."
            )
        return frames

    def _distinct_samples(self, frames: int) -> list[int]:
        """One sample for grey saved as colour, or for one lit colour; otherwise all but alpha."""
        if len(self._source.plane_shape) == 2:
            return [0]
        count = self._source.plane_shape[2]
        numbers = np.unique(np.linspace(0, frames - 1, _PROBED_FRAMES).astype(int)).tolist()
        lit: set[int] = set()
        grey = True
        for number in numbers:
            plane = self._read(self._index(number, self._sizes.get("Z", 1) // 2))
            plane = plane[..., : {2: 1, 4: 3}.get(count, count)]
            here = np.flatnonzero(plane.any(axis=(0, 1))).tolist()
            lit.update(here)
            grey = grey and bool((plane[..., sorted(lit)] == plane[..., sorted(lit)[:1]]).all())
        return [min(lit, default=0)] if grey else list(range(3 if count == 4 else count))

    def _channel_names(self) -> tuple[str, ...]:
        layers, names = self._sizes.get("C", 1), self._source.channel_names
        if len(self._samples) > 1:
            return _COLOURS if layers == 1 and len(self._samples) == 3 else ()
        return names if len(names) == layers else ()

    def _clock(self, frames: int) -> tuple[float | None, float | None]:
        """The first time stamp, where stamps are to be used, and the usual interval."""
        if self.options.interval_s:
            return None, self.options.interval_s
        # Slices that are taken as time may all carry one stamp.
        numbers = [*range(min(frames, 20)), *([frames - 1] if frames > 20 else [])]
        stamps_s = np.array([self._source.stamp(self._index(n)).time_s for n in numbers], float)
        intervals_s = np.diff(stamps_s)
        if frames > 1 and (intervals_s > 0).all():
            return float(stamps_s[0]), float(np.median(intervals_s / np.diff(numbers)))
        return None, self._source.interval_s
