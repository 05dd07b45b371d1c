"""The client's side of the control socket: requests that nobody has to wait for.

A DEALER socket speaks to a REP peer as a REQ would, but may send before the last answer is in.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import TypeVar

import msgspec
import zmq

from live_track.errors import Fault
from live_track_adapters.zeromq.messages import Reply, Request, encode
from live_track_adapters.zeromq.sockets import Address, Sockets, events_of, readable

_Answer = TypeVar("_Answer")
_POLL_MS = 50


@dataclass(frozen=True, slots=True)
class _Pending:
    op: str
    deadline_s: float
    on_reply: Callable[[bytes], None] | None


class Control:
    """A refusal, a missing answer or a broken connection is a `Fault` from the next `collect`."""

    def __init__(self, sockets: Sockets, address: Address, timeout_s: float) -> None:
        self.address, self.timeout_s = address, timeout_s
        self.socket = sockets.open(zmq.DEALER)
        self._breaks = sockets.watch(self.socket, zmq.EVENT_DISCONNECTED)
        sockets.connect(self.socket, address)
        self._pending: dict[bytes, _Pending] = {}
        self._serials = count()
        self._has_answered = False
        self.last_sent_s = time.monotonic()

    def send(self, request: Request, on_reply: Callable[[bytes], None] | None = None) -> None:
        serial = b"%d" % next(self._serials)
        try:
            self.socket.send_multipart([serial, b"", encode(request)], zmq.NOBLOCK)
        except zmq.Again:
            raise self._unanswered(request.op) from None
        self.last_sent_s = time.monotonic()
        self._pending[serial] = _Pending(request.op, self.last_sent_s + self.timeout_s, on_reply)

    def ask(self, request: Request, answer: type[_Answer]) -> _Answer:
        replies: list[bytes] = []
        self.send(request, replies.append)
        self.settle()
        return self.decode(replies[0], answer)

    def awaits(self, op: str) -> bool:
        return any(pending.op == op for pending in self._pending.values())

    def settle(self) -> None:
        """Wait until every request is answered."""
        while self._pending:
            self.socket.poll(_POLL_MS)
            self.collect()

    def collect(self) -> None:
        """Take in the answers that have come."""
        while readable(self.socket):
            parts = self.socket.recv_multipart()
            if pending := self._pending.pop(parts[0], None):
                self._has_answered = True
                self._deliver(pending, parts[-1])
        if events_of(self._breaks) and self._has_answered:
            raise Fault(
                f"The microscope at {self.address} stopped or restarted, or the link broke. "
                "Check it, then start again."
            )
        oldest = next(iter(self._pending.values()), None)
        if oldest and time.monotonic() > oldest.deadline_s:
            self._pending.clear()
            raise self._unanswered(oldest.op)

    def forget(self) -> None:
        """Stop caring for what was sent so far, and for what has happened to it."""
        self._pending.clear()
        events_of(self._breaks)

    def decode(self, body: bytes, answer: type[_Answer]) -> _Answer:
        try:
            return msgspec.json.decode(body, type=answer)
        except (ValueError, RecursionError) as error:
            raise Fault(
                f"The answer from {self.address} does not follow wire protocol 1: {error}."
            ) from None

    def _deliver(self, pending: _Pending, body: bytes) -> None:
        reply = self.decode(body, Reply)
        if not reply.ok:
            cause = "".join(c if c.isprintable() else " " for c in reply.error[:300])
            raise Fault(f"The microscope at {self.address} refused `{pending.op}`: {cause}")
        if pending.on_reply:
            pending.on_reply(body)

    def _unanswered(self, op: str) -> Fault:
        return Fault(
            f"No answer to `{op}` from {self.address} within {self.timeout_s:.3g} s. Check that a "
            "microscope is served there, and that both ends use the same keys or none."
        )
