"""Kymographs from files and microscopes, and their traces as tables and pictures."""

from live_track_adapters.kymograph.measuring import analyse_kymograph

__all__ = ["analyse_kymograph"]
