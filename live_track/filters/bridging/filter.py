"""The bridging filter: tempered clouds, under the motion that the user chose."""

from live_track.arrays import Floats, Ints
from live_track.filters.bridging.motions import chosen_motion
from live_track.filters.bridging.tempering import temper_all
from live_track.filters.clouds.filter import CloudFilter
from live_track.filters.clouds.state import View, Work
from live_track.filters.interface import Observation
from live_track.motion.linear import LinearMotion


class BridgingFilter(CloudFilter):
    default_particles = 50

    def _motion(self, reach_px: Floats, first: Observation) -> LinearMotion:
        origin_px, binning = first.origin_px[:2], self._evidence.binning
        return chosen_motion(self._settings.bridging, reach_px, origin_px, binning)

    def _sample(self, view: View, work: Work, rows: Ints) -> None:
        settings = self._settings.bridging
        temper_all(view, work, rows, settings.bridges or 0, settings.moves)
