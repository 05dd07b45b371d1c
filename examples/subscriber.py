"""Print where the followed object is about to be. This needs pyzmq alone.

live-track run sim --follow centre --out run --publish tcp://127.0.0.1:5556
python examples/subscriber.py tcp://127.0.0.1:5556
"""

import json
import sys

import zmq

with zmq.Context() as context, context.socket(zmq.SUB) as socket:
    socket.subscribe(b"tracks")
    socket.connect(sys.argv[1])
    # Wait for the run to start, and leave once it has been quiet for a minute.
    while socket.poll(60_000):
        _, body = socket.recv_multipart()
        message = json.loads(body)
        for track in message["tracks"]:
            if track["followed"]:
                x_um, y_um = track["predicted_um"][:2]
                print(
                    f"frame {message['frame']}: in {message['horizon_s']:.3f} s, {track['id']} is "
                    f"at ({x_um:.1f}, {y_um:.1f}) +- {max(track['sigma_um']):.1f} um",
                    flush=True,
                )
