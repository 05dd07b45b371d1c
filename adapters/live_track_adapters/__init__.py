"""Everything that touches hardware, sockets, files or the terminal."""
