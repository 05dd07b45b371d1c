"""The demo: a simulated microscope on real sockets, followed, and then compared."""
