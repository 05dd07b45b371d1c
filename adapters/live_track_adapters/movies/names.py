"""What the names of a set of images say of their order."""

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from live_track_adapters.movies.source import Index

_NUMBER = re.compile(r"([a-z]*)[_-]?([0-9]+)")
_AXES = {"c": "C", "ch": "C", "channel": "C", "w": "C", "z": "Z", "slice": "Z"}
_AXES |= {"p": "P", "pos": "P", "position": "P", "s": "P", "xy": "P"}
_AXES |= {"t": "T", "time": "T", "frame": "T"}
_MICRO_MANAGER_1 = re.compile(r"img_([0-9]{9})_(.*)_([0-9]{3})")
_MOST_CHANNELS = 6


@dataclass(frozen=True)
class Arrangement:
    axes: str
    grid: Index
    files: dict[Index, Path]
    """Some places of the grid may have no file."""
    channel_names: tuple[str, ...] = ()


def natural_key(name: str) -> list[int | str]:
    """Puts t2 before t10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def arrange(paths: Sequence[Path]) -> Arrangement:
    """Arrange the largest family of like names. Families of that same size are channels."""
    paths = sorted(paths, key=lambda path: natural_key(str(path)))
    old_style = {path: m for path in paths if (m := _MICRO_MANAGER_1.fullmatch(path.stem))}
    if old_style and len({path.parent for path in old_style}) == 1:
        return _on_grid(
            "TCZ", {match.groups(): path for path, match in old_style.items()}, named=True
        )
    families = defaultdict(list)
    for path in paths:
        families[re.sub(r"[0-9]+", "#", path.stem.casefold()), path.suffix.lower()].append(path)
    most = max(map(len, families.values()))
    largest = {name: family for name, family in families.items() if len(family) == most}
    if most == 1:
        return _in_order(paths)
    if len(largest) == 1:
        return _by_numbers(*largest.values())
    parts = {"".join(name): _by_numbers(family) for name, family in largest.items()}
    files = {(*at, name): path for name, part in parts.items() for at, path in part.files.items()}
    axes = {part.axes for part in parts.values()}
    return _on_grid(axes.pop() + "C", files, named=True) if len(axes) == 1 else _in_order(paths)


def _in_order(paths: Sequence[Path]) -> Arrangement:
    return Arrangement("T", (len(paths),), {(at,): path for at, path in enumerate(paths)})


def _by_numbers(paths: Sequence[Path]) -> Arrangement:
    """Numbers labelled as channel, slice or position get an axis each; the others tell the time."""
    if len({path.name for path in paths}) < len(paths):
        return _in_order(paths)
    labels = [label for label, _ in _NUMBER.findall(paths[0].stem.casefold())]
    rows = [[int(n) for _, n in _NUMBER.findall(path.stem.casefold())] for path in paths]
    counts = [len(set(column)) for column in zip(*rows, strict=True)]
    fields = defaultdict(list)
    for place, (label, count) in enumerate(zip(labels, counts, strict=True)):
        if count > 1:
            fields[_AXES.get(label, "T")].append(place)
    if len(fields) < 2 and not (set(fields) == {"C"} and len(paths) <= _MOST_CHANNELS):
        lone = next(iter(fields), "T")
        if lone != "Z" and not (lone == "P" and labels[fields[lone][0]].startswith("pos")):
            return _in_order(paths)
    keys = [tuple(tuple(row[at] for at in each) for each in fields.values()) for row in rows]
    return _on_grid("".join(fields), dict(zip(keys, paths, strict=True)))


def _on_grid(axes: str, files: Mapping[Any, Path], named: bool = False) -> Arrangement:
    """Number the values along each axis, and put time first."""
    order = sorted(range(len(axes)), key=lambda place: axes[place] != "T")
    values = [sorted({key[place] for key in files}) for place in order]
    places = [dict(zip(each, itertools.count())) for each in values]
    numbered = {
        tuple(along[key[place]] for place, along in zip(order, places, strict=True)): path
        for key, path in files.items()
    }
    axes = "".join(axes[place] for place in order)
    names = tuple(values[axes.rindex("C")]) if named else ()
    return Arrangement(axes, tuple(map(len, values)), numbered, names)
