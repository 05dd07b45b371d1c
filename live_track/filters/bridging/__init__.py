"""A particle filter that brings in the likelihood by degrees, with Metropolis moves between."""

from live_track.filters.bridging.filter import BridgingFilter

__all__ = ["BridgingFilter"]
