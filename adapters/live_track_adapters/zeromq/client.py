"""A microscope at the other end of wire protocol 1."""

import math
import time
from contextlib import suppress

import zmq
from msgspec.structs import asdict, replace

from live_track.errors import Fault
from live_track.frame import Frame
from live_track.hardware_settings import LinkSettings
from live_track.microscope import Command, Description, Light, Mask, Move, Status
from live_track_adapters.lighting import Change, LightingLog
from live_track_adapters.zeromq import messages as wire
from live_track_adapters.zeromq.control import Control
from live_track_adapters.zeromq.sockets import Address, Sockets
from live_track_adapters.zeromq.stream import FrameStream

_KEEP_ALIVE_S = 1.0
_SUBSCRIBING_S = 0.05
_READOUT_S = 0.5


class RemoteMicroscope:
    """`apply` sends and returns; if the peer refuses or is silent, a later call raises `Fault`.

    One request of each op is in flight at most. A newer one waits, merged with any that already
    does, so a slow peer gets the latest goal instead of a backlog.

    Signs of life go out from `receive` and `wait`, not from a thread: if the caller hangs, `serve`
    should notice and turn the light off.
    """

    def __init__(self, address: str, link: LinkSettings | None = None) -> None:
        self._link = link or LinkSettings()
        peer = Address.parse(address)
        self._held: dict[str, wire.Request] = {}
        self._in_control = self._masked = False
        self._sockets = Sockets(self._link)
        try:
            self._connect(peer)
        except BaseException:
            self._sockets.close()
            raise

    def describe(self) -> Description:
        return self._description

    def status(self) -> Status:
        self._flush()
        reply = self._control.ask(wire.StatusOp(), wire.StatusReply)
        return Status(reply.time_s, reply.stage_um, reply.busy)

    def start(self, interval_s: float | None = None) -> None:
        self._prepare_camera()
        self._control.ask(wire.StartOp(interval_s), wire.Reply)

    def stop(self) -> None:
        if self._in_control:
            self._flush()
            self._control.ask(wire.StopOp(), wire.Reply)

    def snap(self) -> int:
        self._prepare_camera()
        index = self._control.ask(wire.SnapOp(), wire.SnapReply).index
        # A peer may answer before it exposes, and the caller is about to turn the light off.
        self._stream.socket.poll(round(1000 * (self._frame_s + _READOUT_S)))
        return index

    def receive(self, timeout_s: float) -> Frame | None:
        deadline_s = time.monotonic() + timeout_s
        while True:
            self._tend()
            if frame := self._stream.take():
                return self._lighting.stamp(frame) if self._lighting else frame
            if (left_s := deadline_s - time.monotonic()) <= 0:
                return None
            self._poller.poll(self._patience_ms(left_s))

    def dropped(self) -> dict[str, int]:
        return dict(self._stream.dropped)

    def apply(self, command: Command) -> None:
        # JSON would write NaN as null, which means "leave as it is".
        request = wire.as_request(command)
        given = {k: v for k, v in asdict(request).items() if v is not None}
        partial = isinstance(command, Move | Light)
        if partial and not all(map(math.isfinite, given.values())):
            raise Fault(f"{command} is not finite, and was not sent.")
        self._take_control()
        self._masked |= isinstance(command, Mask)
        if isinstance(command, Light) and command.exposure_s:
            self._allow_for(command.exposure_s)
        if partial and (held := self._held.get(request.op)):
            request = replace(held, **given)
        self._held[request.op] = request
        going_dark = isinstance(command, Light) and command.on is False
        if self._control.awaits(request.op) and not going_dark:
            self._control.collect()
        self._send_held(at_once=going_dark)

    def wait(self, duration_s: float) -> None:
        deadline_s = time.monotonic() + duration_s
        self._tend()
        while (left_s := deadline_s - time.monotonic()) > 0:
            self._control.socket.poll(self._patience_ms(left_s))
            self._tend()

    def close(self) -> None:
        """Raises `Fault` if the peer does not confirm that the light is off."""
        try:
            if self._in_control:
                self._in_control = False
                self._leave_dark()
        finally:
            self._sockets.close()

    def _connect(self, peer: Address) -> None:
        self._control = Control(self._sockets, peer, self._link.reply_timeout_s)
        reply = self._control.ask(wire.DescribeOp(), wire.DescribeReply)
        if reply.protocol != wire.PROTOCOL:
            raise Fault(f"{peer} speaks protocol {reply.protocol}, and this program speaks 1.")
        self._description = reply.description()
        self._allow_for(reply.exposure_s or 0.0)
        silence_s = reply.live_track and reply.live_track.silence_s
        self._keep_alive_s = min(_KEEP_ALIVE_S, (silence_s or math.inf) / 4)
        self._lighting = None if reply.live_track else LightingLog(exposure_s=reply.exposure_s)
        frames = peer._replace(port=reply.frames_port)
        self._stream = FrameStream(self._sockets, frames, self._description)
        self._poller = zmq.Poller()
        for socket in (self._control.socket, self._stream.socket):
            self._poller.register(socket, zmq.POLLIN)
        # A PUB socket drops frames until the subscription, which follows the handshake, is in.
        self._stream.await_connection(self._link.reply_timeout_s)
        time.sleep(_SUBSCRIBING_S)
        self.status()

    def _allow_for(self, exposure_s: float) -> None:
        self._frame_s = exposure_s * math.prod(self._description.shape[:-2])
        timeout_s = self._link.reply_timeout_s + self._frame_s
        self._control.timeout_s = max(self._control.timeout_s, timeout_s)

    def _take_control(self) -> None:
        """Once, clear what a controller that was killed may have left: a stream, light, a mask."""
        if self._in_control:
            return
        self._control.ask(wire.StopOp(), wire.Reply)
        self._in_control = True
        if "light" in self._description.devices:
            self._control.send(wire.LightOp(on=False))
        if "mask" in self._description.devices:
            self._control.send(wire.MaskOp(None))
        self._control.settle()
        self._stream.discard()

    def _prepare_camera(self) -> None:
        """Nothing is exposed until every command before it has been accepted."""
        self._take_control()
        self._flush()
        self._control.settle()
        if self._lighting:
            self._lighting.camera_was_idle()

    def _leave_dark(self) -> None:
        self._control.forget()
        if "light" in self._description.devices:
            try:
                self._control.ask(wire.LightOp(on=False), wire.Reply)
            except Fault as fault:
                raise Fault(f"{fault}\nThe light may still be on: check the shutter.") from None
        with suppress(Fault):
            self._control.send(wire.StopOp())
            if self._masked:
                self._control.send(wire.MaskOp(None))
            self._control.settle()

    def _tend(self) -> None:
        self._control.collect()
        self._send_held()
        quiet = time.monotonic() - self._control.last_sent_s > self._keep_alive_s
        if quiet and not self._control.awaits("status"):
            self._control.send(wire.StatusOp())

    def _patience_ms(self, left_s: float) -> int:
        return math.ceil(1000 * min(left_s, self._keep_alive_s / 4))

    def _flush(self) -> None:
        self._send_held(at_once=True)

    def _send_held(self, at_once: bool = False) -> None:
        for op in [op for op in self._held if at_once or not self._control.awaits(op)]:
            request = self._held.pop(op)
            if self._lighting and (values := _stamped_by(request)):
                self._send_timed(request, Change(values), self._lighting)
            else:
                self._control.send(request)

    def _send_timed(self, request: wire.Request, change: Change, log: LightingLog) -> None:
        """A `status` right behind the request tells when, on the peer's clock, it was obeyed."""
        sent_s = time.monotonic()

        def note_time(body: bytes) -> None:
            change.latest_s = self._control.decode(body, wire.StatusReply).time_s
            change.earliest_s = change.latest_s - (time.monotonic() - sent_s)

        self._control.send(request, lambda _: log.add(change))
        self._control.send(wire.StatusOp(), note_time)


def _stamped_by(request: wire.Request) -> dict[str, object]:
    """The fields of later frames that a request sets."""
    if isinstance(request, wire.MaskOp):
        return {"mask": wire.as_ellipses(request.ellipses)}
    given = {name: getattr(request, name, None) for name in ("power", "exposure_s")}
    return {name: value for name, value in given.items() if value is not None}
