"""Wire protocol 1: a microscope over ZeroMQ, and published predictions."""

from live_track_adapters.zeromq.client import RemoteMicroscope
from live_track_adapters.zeromq.publisher import Publisher
from live_track_adapters.zeromq.server import Server, serve

__all__ = ["Publisher", "RemoteMicroscope", "Server", "serve"]
