"""Where a frame's pixels lie on the specimen.

    specimen = stage_um + pixel_to_stage @ (pixel - centre)

Points are rows of (x, y) or (x, y, z). x is the column, y the row and z the slice.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from live_track.arrays import Floats
from live_track.errors import InputError
from live_track.frame import Frame


def checked_matrix(pixel_to_stage: ArrayLike | None) -> Floats:
    """A usable 2 x 2 matrix in micrometres per pixel. With none, a pixel is one micrometre."""
    if pixel_to_stage is None:
        return np.eye(2)
    matrix = np.array(pixel_to_stage, np.float64)
    if matrix.shape != (2, 2) or not np.isfinite(matrix).all() or np.linalg.cond(matrix) > 100:
        raise InputError(
            f"pixel_to_stage must be a finite, invertible 2 x 2 matrix, not {matrix.tolist()}. "
            "Measure it with `live-track calibrate`."
        )
    return matrix


@dataclass(frozen=True, slots=True)
class Geometry:
    """The placement of one frame, with two axes for a plane and three for a stack."""

    pixel_to_stage: Floats
    stage_um: Floats
    centre_px: Floats

    @classmethod
    def of(cls, frame: Frame, pixel_to_stage: Floats) -> "Geometry":
        """A frame with no stage position lies at zero; slices of unknown step are a pixel apart."""
        axes = frame.pixels.ndim
        matrix = pixel_to_stage
        if axes == 3:
            matrix = np.zeros((3, 3))
            matrix[:2, :2] = pixel_to_stage
            matrix[2, 2] = frame.z_step_um or np.hypot(*pixel_to_stage[:, 0])
        stage_um = np.array((frame.stage_um or (0.0, 0.0, 0.0))[:axes], np.float64)
        return cls(matrix, stage_um, np.array([(n - 1) / 2 for n in frame.pixels.shape[::-1]]))

    def to_specimen_um(self, points_px: ArrayLike) -> Floats:
        offsets_px: Floats = np.asarray(points_px) - self.centre_px
        return self.stage_um + offsets_px @ self.pixel_to_stage.T

    def to_pixels(self, points_um: ArrayLike) -> Floats:
        offsets_um: Floats = np.asarray(points_um) - self.stage_um
        return self.centre_px + offsets_um @ np.linalg.inv(self.pixel_to_stage).T

    def to_sigma_um(self, sigma_px: Floats) -> Floats:
        """Independent errors along the camera's axes, as errors along the stage's."""
        return np.sqrt(sigma_px**2 @ (self.pixel_to_stage**2).T)
