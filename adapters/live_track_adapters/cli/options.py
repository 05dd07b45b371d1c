"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

MicroscopeName = Annotated[
    str,
    Argument(
        metavar="MICROSCOPE",
        help="A tcp:// address, a Micro-Manager .cfg file, mm-demo, sim or sim:SCENE.",
    ),
]
Out = Annotated[Path, Option(metavar="DIR", help="A new folder for the results.")]
Frames = Annotated[int | None, Option(min=1, metavar="N", help="Stop after this many frames.")]
Publish = Annotated[
    str | None, Option(metavar="ADDRESS", help="Publish predictions on this tcp:// address.")
]

Preset = Annotated[str | None, Option(metavar="NAME", help="spots, comets, nuclei or cells.")]
Diameter = Annotated[float | None, Option(metavar="PX", help="The objects' visible width.")]
MaxStep = Annotated[
    float | None, Option(metavar="PX", help="An object's largest move from frame to frame.")
]
Dark = Annotated[bool, Option("--dark", help="Dark objects on a bright field.")]
Config = Annotated[Path | None, Option(metavar="FILE.toml", help="Settings; flags override them.")]
Seed = Annotated[int | None, Option(metavar="N", help="Seed of the filter's random numbers.")]
