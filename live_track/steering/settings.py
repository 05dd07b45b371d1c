"""What is steered, and within which limits."""

from live_track.validation import Section


class SteeringSettings(Section):
    """By default nothing is steered."""
