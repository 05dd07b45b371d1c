"""Finding whole cells in one frame: fluorescent bodies, phase contrast, or a user's own labels."""
