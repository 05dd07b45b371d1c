"""Rao-Blackwellised Monte Carlo data association: cells as segmented regions, with divisions."""

from live_track.filters.rbmcda.filter import AssociationFilter

__all__ = ["AssociationFilter"]
