"""`live-track demo`: follow a simulated cell over real ZeroMQ sockets."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Option

from live_track_adapters.cli import options

_SCENE_HELP = "swimming-cell, dividing-nuclei, vesicles, phase-cells, or a scene's TOML file."


def demo(
    scene: Annotated[str | None, Option(metavar="NAME", help=_SCENE_HELP)] = None,
    frames: options.Frames = None,
    no_view: Annotated[bool, Option("--no-view", help="Use the terminal only.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Keep the results here.")] = None,
) -> None:
    """Follow a cell on a simulated microscope. Nothing else needs to be installed or started."""
    from live_track_adapters.demo import menu

    if scene is None:
        print(menu.menu(), flush=True)
        scene = menu.SCENES[0] if frames else menu.ask()

    from live_track_adapters.demo.running import run_demo
    from live_track_adapters.view import View

    with nullcontext() if no_view else View(wait=True) as view:
        run_demo(menu.scene_named(scene), frames, out, view)
    if out is not None:
        print(f"\nFor a report: live-track report {out}")
