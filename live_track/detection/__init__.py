"""Finding candidate objects in one frame."""
