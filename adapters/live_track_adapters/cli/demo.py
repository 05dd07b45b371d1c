"""`live-track demo`: follow a simulated cell over real ZeroMQ sockets."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Option

from live_track_adapters.cli import options


def demo(
    frames: options.Frames = 750,
    scene: Annotated[
        str, Option(metavar="NAME", help="A shipped scene, or a scene's TOML file.")
    ] = "swimming-cell",
    no_view: Annotated[bool, Option("--no-view", help="Use the terminal only.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Keep the results here.")] = None,
) -> None:
    """Follow a cell on a simulated microscope. Nothing else needs to be installed or started."""
    from live_track_adapters.acquisition import acquire
    from live_track_adapters.config import load_settings
    from live_track_adapters.microscopes import open_microscope
    from live_track_adapters.scenes import advice
    from live_track_adapters.zeromq import Server

    name = f"sim:{scene}"
    settings = load_settings(advice(name), steering={"follow": "centre"})
    print("Starting a simulated microscope. Ctrl-C stops.", flush=True)
    with closing(open_microscope(name, settings)) as simulator, Server(simulator) as server:
        acquire(server.address, out, settings, frames=frames, about={"microscope": name})
