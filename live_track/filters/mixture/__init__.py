"""The mixture of particle filters, one for each object (Smal 2009, chapter 3)."""

from live_track.filters.mixture.filter import MixtureFilter

__all__ = ["MixtureFilter"]
