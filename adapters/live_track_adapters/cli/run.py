"""`live-track run`: track on a microscope, and steer it."""

from typing import Annotated

from typer import Option

from live_track.errors import InputError
from live_track_adapters.cli import options
from live_track_adapters.cli.keys import Insecure, Keys


def run(
    microscope: options.MicroscopeName,
    out: options.Out,
    preset: options.Preset = None,
    diameter: options.Diameter = None,
    max_step: options.MaxStep = None,
    dark: options.Dark = False,
    config: options.Config = None,
    seed: options.Seed = None,
    frames: options.Frames = None,
    follow: options.Follow = None,
    focus: Annotated[bool, Option("--focus", help="Keep the target in focus.")] = False,
    limit_light: Annotated[
        str | None, Option(metavar="mask,exposure", help="Save light in either way, or both.")
    ] = None,
    interval: Annotated[
        float | None, Option(metavar="SECONDS", help="From frame to frame.")
    ] = None,
    calibration: options.CalibrationFile = None,
    publish: options.Publish = None,
    view: options.View = False,
    keys: Keys = None,
    insecure: Insecure = False,
) -> None:
    """Track on a microscope. Only --follow, --focus and --limit-light steer it."""
    from live_track_adapters.acquisition import acquire
    from live_track_adapters.config import load_settings
    from live_track_adapters.scenes import advice

    settings = load_settings(
        config or (None if preset else advice(microscope)),
        tracker=options.tracker_table(preset, diameter, max_step, dark, seed),
        steering={
            "follow": options.pick(follow),
            "focus": focus or None,
            "limit_light": _light_limits(limit_light),
            "timing": {"interval_s": interval},
        },
        link={"keys": keys, "insecure": insecure or None},
    )
    acquire(
        microscope,
        out,
        settings,
        frames=frames,
        calibration=calibration,
        publish=publish,
        view=view,
    )


def _light_limits(text: str | None) -> list[str] | None:
    if text is None:
        return None
    limits = text.lower().replace(",", " ").split()
    if not limits or not set(limits) <= {"mask", "exposure"}:
        raise InputError(f"--limit-light takes mask, exposure or mask,exposure, not {text!r}.")
    return limits
