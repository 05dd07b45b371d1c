"""`live-track inspect`: say what a movie holds."""

import json
import math
import sys
from dataclasses import asdict
from typing import Annotated, Any

from typer import Option

from live_track_adapters.cli import movie_options


def inspect(
    movie: movie_options.MoviePath,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    channel: movie_options.Channel = None,
    position: movie_options.Position = None,
    axes: movie_options.Axes = None,
    pixel_size: movie_options.PixelSize = None,
    z_step: movie_options.ZStep = None,
    interval: movie_options.Interval = None,
    skipped: movie_options.Skipped = False,
) -> None:
    """Show a movie's axes and calibration, as replay would take them."""
    from live_track_adapters.movies import open_movie

    with open_movie(
        movie,
        channel=channel,
        position=position,
        axes=axes,
        pixel_um=pixel_size,
        z_step_um=z_step,
        interval_s=interval,
        skipped=skipped,
    ) as opened:
        matrix = opened.contents.pixel_to_stage
        told = asdict(opened.contents) | {
            "pixel_um": math.hypot(matrix[0][0], matrix[1][0]) if matrix else None,
            "channel": None if channel is None else opened.channel,
            "warnings": opened.warnings,
        }
    for warning in opened.warnings:
        print(warning, file=sys.stderr)
    print(json.dumps(told) if as_json else _describe(told))


def _describe(told: dict[str, Any]) -> str:
    names = ", ".join(f"{at} {name}" for at, name in enumerate(told["channel_names"]))
    lines = {
        "Format": told["format"],
        "Frames": told["frames"],
        "Slices": told["slices"],
        "Channels": f"{told['channels']} ({names})" if names else told["channels"],
        "Positions": told["positions"],
        "Size": "{width} wide, {height} high, {dtype}".format(**told),
        "Pixel": _measure(told["pixel_um"], "um"),
        "Z step": _measure(told["z_step_um"], "um") if told["slices"] > 1 else None,
        "Interval": _measure(told["interval_s"], "s") if told["frames"] > 1 else None,
    }
    text = "\n".join(f"{name:<11}{value}" for name, value in lines.items() if value is not None)
    # A channel's name may hold what the console cannot show.
    return text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding)


def _measure(value: float | None, unit: str) -> str:
    return "not in the file" if value is None else f"{value:.4g} {unit}"
