"""Speed, memory and accuracy, each beside a peer. Run `python -m benchmarks`."""
