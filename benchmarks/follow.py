"""Following one cell: time from frame in hand to command sent, and distance off centre.

The peer is plain re-centring: find the centroid near the last position, and send the stage there.
The simulator runs in stepped time, so the durations are real but the distances do not depend on
the computer, which is taken to need 2 ms.
"""

from collections.abc import Callable, Iterator
from time import perf_counter

import numpy as np

from benchmarks.common import print_table
from benchmarks.following import SETTLING_FRAMES, EachTick, following, rms, swimming_cell
from live_track.loop import Loop
from live_track.microscope import Light, Move
from live_track_simulator import Scene, SimulatedMicroscope

_REACH_PX = 18
_SEEDS = range(3)
_Follower = Callable[[SimulatedMicroscope, int], list[float]]


def live_track(scope: SimulatedMicroscope, frames: int) -> list[float]:
    latencies_s: list[float] = []
    sink = EachTick(lambda tick: latencies_s.append(tick.measures["latency_s"]))
    Loop(scope, following(), sinks=[sink]).run(frames)
    return latencies_s


def recentring(scope: SimulatedMicroscope, frames: int) -> list[float]:
    matrix, latencies_s = scope.scene.pixel_to_stage, []
    centre_px, cell_um = (np.array(scope.scene.camera.shape[::-1]) - 1) / 2, np.zeros(2)
    scope.apply(Light(on=True))
    scope.start()
    while len(latencies_s) < frames and (frame := scope.receive(1.0)):
        began_s, stage_um = perf_counter(), np.array(frame.stage_um)[:2]
        expected_px = centre_px + np.linalg.solve(matrix, cell_um - stage_um)
        left, top = np.clip(expected_px - _REACH_PX, 0, 2 * centre_px).round().astype(int)
        patch = frame.pixels[top : top + 2 * _REACH_PX + 1, left : left + 2 * _REACH_PX + 1]
        y, x = np.nonzero(patch >= patch.mean())
        cell_um = stage_um + matrix @ ((left + x.mean(), top + y.mean()) - centre_px)
        scope.apply(Move(*cell_um.tolist()))
        latencies_s.append(perf_counter() - began_s)
    scope.close()
    return latencies_s


def _measure(follower: _Follower, scene: Scene, frames: int) -> tuple[list[float], float]:
    scope = SimulatedMicroscope(scene, analysis_s=0.002)
    latencies_s = follower(scope, frames)[SETTLING_FRAMES:]
    return latencies_s, rms(scope.truth.off_centre_px()[SETTLING_FRAMES:])


def _latencies() -> Iterator[tuple[object, ...]]:
    cases = (
        ("live-track", live_track, True),
        ("live-track, among look-alikes", live_track, False),
        ("re-centring", recentring, True),
    )
    for side in (512, 2048):
        for name, follower, alone in cases:
            scene = swimming_cell(alone=alone, camera={"shape": (side, side)})
            latencies_s, off_px = _measure(follower, scene, 350)
            yield f"{side} x {side}", name, *1000 * np.percentile(latencies_s, [50, 99]), off_px


def _distances() -> Iterator[tuple[object, ...]]:
    for dead_time_s in (0.01, 0.03, 0.08):
        scenes = [swimming_cell(seed=seed, stage={"dead_time_s": dead_time_s}) for seed in _SEEDS]
        ours, peer = (
            ", ".join(f"{_measure(follower, scene, 300)[1]:.1f}" for scene in scenes)
            for follower in (live_track, recentring)
        )
        yield f"{1000 * dead_time_s:g}", ours, peer


def main() -> None:
    header = ["Field", "Method", "Median, ms", "99th percentile, ms", "Off centre, px rms"]
    print_table("From frame in hand to command sent (aim: 1 and 3 ms)", header, _latencies())
    header = ["Stage's dead time, ms", "live-track", "Re-centring"]
    print_table("Off centre at 150 px/s and 50 fps, px rms, by seed", header, _distances())


if __name__ == "__main__":
    main()
