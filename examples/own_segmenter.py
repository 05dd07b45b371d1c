"""Track cells with a segmenter of your own: any function from an image to labels.

    python examples/own_segmenter.py MOVIE
    live-track replay MOVIE --out run --diameter 24 --segmenter examples/own_segmenter.py:otsu

`cellpose` and `stardist` need those packages, which live-track does not install. They load their
model on the first frame; for a live run, load it at the top of the file, before the light is on.
"""

import sys
from functools import cache

from skimage import filters, measure, morphology

from live_track import Tracker
from live_track_adapters import open_movie


def otsu(image):
    smooth = filters.gaussian(image, 2)
    return measure.label(morphology.opening(smooth > filters.threshold_otsu(smooth)))


def cellpose(image):
    masks, *_ = _cellpose_model().eval(image)
    return masks


def stardist(image):
    from csbdeep.utils import normalize

    labels, _ = _stardist_model().predict_instances(normalize(image))
    return labels


@cache
def _cellpose_model():
    from cellpose.models import CellposeModel

    return CellposeModel(gpu=True)


@cache
def _stardist_model():
    from stardist.models import StarDist2D

    return StarDist2D.from_pretrained("2D_versatile_fluo")


def main(path):
    tracker = Tracker(segmenter=otsu, diameter_px=24, max_step_px=10)
    with open_movie(path) as movie:
        for frame in movie:
            cells = tracker.step(frame)
            print(f"frame {cells.frame}: {len(cells)} cells")


if __name__ == "__main__":
    main(sys.argv[1])
