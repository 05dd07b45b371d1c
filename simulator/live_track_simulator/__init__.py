"""A seeded, simulated microscope whose truth is open to tests."""
