"""One module for each family of formats. Its `read(path, position)` gives a `Source`."""
