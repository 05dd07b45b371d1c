"""Measurements made from finished tracks."""
