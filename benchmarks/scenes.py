"""Spots as chapter 4 of Smal's thesis films them, in a world of 1 um pixels and 1 s frames."""

from live_track_simulator import Scene
from live_track_simulator.stills import BACKGROUND, height_for

_EXPOSURE_S = 0.01

DIFFUSING = [{"diffusion_um2_s": 1.0}]
VESICLES = [
    {"diffusion_um2_s": 1.0, "speed_um_s": speed, "starts_per_s": 0.1, "stops_per_s": 0.2}
    for speed in (5, 8, 10, 12)
]
COMETS = [
    {"aspect": 2.5, "speed_um_s": speed, "persistence_s": 80, "diffusion_um2_s": 0.1}
    for speed in (5, 8, 10, 12)
]


def spots(kinds: list[dict], snr: float, seed: int, count: int = 40, side_px: int = 512) -> Scene:
    """Spots of sigma 2 px, shared evenly among `kinds` of motion."""
    common = {
        "count": count // len(kinds),
        "area_um": (side_px - 24, side_px - 24, 0),
        "diameter_um": 8,
        "photons_per_s": height_for(snr) / _EXPOSURE_S,
    }
    camera = {"shape": (side_px, side_px), "interval_s": 1, "exposure_s": _EXPOSURE_S}
    return Scene().but(
        seed=seed,
        objects=[common | kind for kind in kinds],
        optics={"pixel_um": 1, "background_photons_per_s": BACKGROUND / _EXPOSURE_S},
        camera=camera | {"gain": 1, "offset": 0, "read_noise": 0},
    )
