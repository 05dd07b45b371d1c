"""frames.tif: a BigTIFF with a page for each plane, and a JSON header on each frame's first."""

from pathlib import Path

import msgspec
import tifffile

from live_track.arrays import Pixels
from live_track.frame import Ellipse, Frame, Point
from live_track_adapters.recording.layout import FORMAT


class Header(msgspec.Struct, frozen=True):
    """The fields of `Frame`. A key named "shape" would make each page a series of its own."""

    format: int
    slices: int | None
    index: int
    time_s: float
    stage_um: Point | None
    exposure_s: float | None
    power: float
    mask: tuple[Ellipse, ...] | None
    z_step_um: float | None
    channel: str
    position: int

    def frame(self, pixels: Pixels) -> Frame:
        return Frame(pixels, **{name: getattr(self, name) for name in _FRAME_FIELDS})


_FRAME_FIELDS = Header.__struct_fields__[2:]


class PageWriter:
    """Appends frames. A page is linked into the file only once its pixels are there."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._tiff: tifffile.TiffWriter | None = None

    def write(self, frame: Frame) -> None:
        if self._tiff is None:
            self._tiff = tifffile.TiffWriter(self._path, bigtiff=True, append=True)
        slices = len(frame.pixels) if frame.pixels.ndim == 3 else None
        header = Header(FORMAT, slices, *(getattr(frame, name) for name in _FRAME_FIELDS))
        # TIFF text is ASCII, but tifffile passes bytes through, and reads them back as UTF-8.
        description: bytes | None = msgspec.json.encode(header, enc_hook=lambda n: n.tolist())
        for plane in frame.pixels if slices else [frame.pixels]:
            self._tiff.write(
                plane, photometric="minisblack", description=description, metadata=None
            )
            description = None
        self._tiff.filehandle.flush()

    def close(self) -> None:
        if self._tiff is not None:
            self._tiff.close()
