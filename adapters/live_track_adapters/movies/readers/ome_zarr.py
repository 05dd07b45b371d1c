"""OME-Zarr 0.1 to 0.5, at full resolution. Each image of a collection or plate is a position."""

from pathlib import Path
from typing import Any

import numpy as np

from live_track.errors import InputError
from live_track_adapters.extras import require
from live_track_adapters.movies.source import (
    Source,
    checked_position,
    micrometres,
    seconds,
    stamp_of,
    upright,
)

_LETTERS = {"time": "T", "channel": "C"}


def read(path: Path, position: int | None) -> Source:
    root = require("zarr", "zarr", f"Reading {path}").open(path, mode="r")
    if hasattr(root, "shape"):
        return _source(root, "Q" * (root.ndim - 2) + "YX")
    images = _images(root, depth=3)
    if not images:
        raise InputError(f"{path} is a Zarr group with no OME image in it.")
    image = images[checked_position(path, position, len(images))]
    scales = _ome(image)["multiscales"][0]
    axes = [
        {"name": each} if isinstance(each, str) else each for each in scales.get("axes", "tczyx")
    ]
    letters = "".join(_LETTERS.get(each.get("type", ""), each["name"][0].upper()) for each in axes)
    source = _source(image[scales["datasets"][0]["path"]], letters)
    steps = np.ones(len(axes))
    for holder in (scales["datasets"][0], scales):
        for transformation in holder.get("coordinateTransformations", []):
            steps *= transformation.get("scale", 1.0)
    said = {
        at: (step, each.get("unit")) for at, step, each in zip(letters, steps, axes, strict=True)
    }
    x_um, y_um, source.z_step_um = (micrometres(*said.get(axis, (None,))) for axis in "XYZ")
    source.pixel_to_stage = upright(x_um, y_um)
    source.interval_s = seconds(*said.get("T", (None,)))
    channels = _ome(image).get("omero", {}).get("channels", [])
    source.channel_names = tuple(str(each.get("label", "")) for each in channels)
    source.positions = len(images)
    if exported := image.attrs.get("live_track"):
        source.stamp = lambda index: stamp_of(*exported["frames"][index[0]])
        source.pixel_to_stage = exported["pixel_to_stage"]
    return source


def _source(array: Any, axes: str) -> Source:
    # A block takes in the slices when a chunk does, so that no chunk is decoded once per slice.
    outer = min(axes.index("Y"), axes.index("X"))
    if axes[outer - 1] == "Z" and array.chunks[outer - 1] > 1 and "T" in axes:
        outer -= array.shape[axes.index("T")] > 1
    return Source(
        format="OME-Zarr",
        axes=axes,
        shape=array.shape,
        block_axes=len(axes) - outer,
        dtype=array.dtype,
        read=lambda index: np.asarray(array[index]),
    )


def _ome(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)


def _images(group: Any, depth: int) -> list[Any]:
    if "multiscales" in _ome(group):
        return [group]
    children = sorted(group.groups() if depth else (), key=lambda each: (len(each[0]), each[0]))
    return [image for _, child in children for image in _images(child, depth - 1)]
