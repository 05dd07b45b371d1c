"""Movies of Gaussian spots on given paths, and what the tracker makes of them."""

import numpy as np

from live_track import Tracker

BACKGROUND = 20.0


def walks(frames=30, side=3, spacing=32, step=1.0, seed=0):
    """(frame, spot, xy): a square of random walkers, for a field of (side + 1) * spacing."""
    starts = spacing * (1 + np.indices((side, side)).reshape(2, -1).T)
    steps = np.random.default_rng(seed).normal(0, step, (frames, side**2, 2))
    return starts + steps.cumsum(0)


def light(paths, size=128, height=60.0, sigma=2.0, background=BACKGROUND):
    """Expected photons. `height` broadcasts to (frame, spot)."""
    across, down = (
        np.exp(-0.5 * ((np.arange(size) - paths[..., [axis]]) / sigma) ** 2) for axis in (0, 1)
    )
    heights = np.broadcast_to(height, paths.shape[:2])[..., None]
    return background + (heights * down).swapaxes(1, 2) @ across


def photons(expected, seed=0):
    return np.random.default_rng(seed).poisson(expected).astype(np.uint16)


def tracked(movie, **settings):
    """Each frame's final tracks."""
    tracker = Tracker(**{"diameter_px": 8, "max_step_px": 5} | settings)
    for frame in movie:
        tracker.step(frame)
    return tracker.finish()


def by_track(frames, field="position_px"):
    """{track: (frame, axis)}, NaN where the track has no row."""
    tracks = {}
    for number, frame in enumerate(frames):
        for track, row in zip(frame.ids.tolist(), getattr(frame, field), strict=True):
            tracks.setdefault(track, np.full((len(frames), len(row)), np.nan))[number] = row
    return tracks


def errors(frames, paths, field="position_px"):
    """(frame, spot, axis): the error of the track that stays nearest to each path."""
    found = np.stack(list(by_track(frames, field).values()), axis=1)
    offsets = found[:, None] - paths[:, :, None]
    nearest = np.fmin(np.linalg.norm(offsets, axis=-1), 5).mean(axis=0).argmin(axis=1)
    return offsets[:, np.arange(paths.shape[1]), nearest]


def assert_one_track_each(frames, paths, within_px=1.0):
    assert len(by_track(frames)) == paths.shape[1]
    assert np.abs(errors(frames, paths)).max() < within_px  # NaN, for a gap, fails too
