"""Tracks and ticks as CSV rows."""

import math
from collections.abc import Mapping, Sequence

import msgspec
import numpy as np

from live_track.arrays import Floats, Pixels
from live_track.estimates import Tracks
from live_track.sinks import Tick
from live_track_adapters.recording.layout import TICK_COLUMNS

_DECIMALS = 4
_SIGNIFICANT_DIGITS = 6


def track_columns(tracks: Tracks, position: int) -> dict[str, Pixels | float]:
    """One frame's columns of tracks.csv, rounded. A number stands for a constant column."""
    axes = "xyz"[: tracks.position_px.shape[1]]

    def per_axis(name: str, points: Floats) -> dict[str, Floats]:
        return dict(zip(map(name.format, axes), points.round(_DECIMALS).T, strict=True))

    return {
        "frame": tracks.frame,
        "time_s": round(tracks.time_s, 6),
        "track_id": tracks.ids,
        "parent_id": tracks.parent_ids,
        **per_axis("{}", tracks.position_px),
        "followed": tracks.followed,
        "position": position,
        **per_axis("{}_um", tracks.position_um),
        **per_axis("sigma_{}_px", tracks.sigma_px),
        **per_axis("fit_{}", tracks.fit_px),
        **per_axis("fit_sigma_{}_px", tracks.fit_sigma_px),
        **dict(zip(tracks.columns, _significant(list(tracks.columns.values())), strict=True)),
    }


def number_rows(columns: Mapping[str, Pixels | float], names: Sequence[str], count: int) -> bytes:
    """CSV rows by way of a JSON encoder, which prints numbers many times faster than Python."""
    if not count:
        return b""
    table = np.empty((len(names), count))
    for place, name in enumerate(names):
        table[place] = columns.get(name, np.nan)
    text = msgspec.json.encode(table.T.tolist())[2:-2].replace(b"],[", b",\n") + b",\n"
    return text.replace(b".0,", b",").replace(b",\n", b"\n").replace(b"null", b"NaN")


def tick_values(tick: Tick) -> dict[str, float | str]:
    """A row of ticks.csv. It holds nothing of the pixels, so that it can wait in a queue."""
    frame, estimates = tick.frame, tick.estimates
    followed = estimates.ids[estimates.followed]
    values: tuple[float | str, ...] = (
        *(frame.index, frame.time_s, frame.position, *(frame.stage_um or (math.nan,) * 3)),
        *(len(estimates), followed[0] if len(followed) else -1, tick.horizon_s, tick.status),
    )
    return {**tick.measures, **dict(zip(TICK_COLUMNS, values, strict=True))}


def tick_row(values: Mapping[str, float | str], names: Sequence[str]) -> bytes:
    return (",".join(_cell(values.get(name, math.nan)) for name in names) + "\n").encode()


def _cell(value: float | str) -> str:
    if not isinstance(value, str):
        return f"{value:.15g}" if math.isfinite(value) else "NaN"
    # A spreadsheet would take text that starts with one of these for a formula.
    text = " ".join(value.split()).replace('"', '""')
    return f'"\'{text}"' if text.startswith(("=", "+", "-", "@")) else f'"{text}"'


def _significant(columns: list[Floats]) -> Floats:
    """Round to significant digits, since an intensity may be on any scale."""
    values = np.array(columns, np.float64)
    with np.errstate(all="ignore"):
        decimals = _SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        scale = 10.0 ** np.clip(decimals, 0, 22)
        return np.asarray(np.rint(values * scale) / scale)
