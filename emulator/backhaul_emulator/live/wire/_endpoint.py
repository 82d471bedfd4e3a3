"""A station's socket: it splits messages into datagrams, and joins those that its gate lets in."""

import errno
import socket
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from ipaddress import ip_address

from backhaul_emulator.live.wire._gate import CONTROL, MESSAGE, MESSAGE_TO_CONFIRM, RECEIPT, Address, Gate
from backhaul_emulator.live.wire._reassembly import MAX_HELD_BYTES, MAX_MESSAGE_BYTES, Reassembly
from backhaul_userinput import InputError

PART_BYTES, LOOPBACK_PART_BYTES = 1400, 60_000  # the first leaves a datagram within Ethernet's 1,500
LARGEST_DATAGRAM = 65_535
_BUFFER_BYTES = 2**23  # that the system is asked for; it may grant less
_KERNELS_BYTES = 1024  # that it charges for a datagram, besides up to twice its length
_RECEIPT_PATIENCE = 0.25  # seconds
_READ_AT_ONCE = 1000


def is_loopback(address: Address) -> bool:
    return ip_address(address[0]).is_loopback


def bound_socket(address: Address, station: int) -> socket.socket:
    """On the port 0, the system picks a free one."""
    host, port = address
    udp = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind(address)
    except OSError as error:
        udp.close()
        causes = {
            errno.EADDRINUSE: "that port is taken; stop what uses it, or choose another",
            errno.EADDRNOTAVAIL: "it is no address of this machine; on each host, name its own with --station",
        }
        cause = causes.get(error.errno or 0, error.strerror)
        raise InputError(f"station {station} cannot listen on port {port} of {host}: {cause}") from None
    for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        with suppress(OSError):
            udp.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
    udp.setblocking(False)
    return udp


class _Window:
    """What is on its way to one peer. Every so many bytes it asks for a receipt, and it waits once two are due."""

    def __init__(self) -> None:
        self.unasked = self.receipts_due = self.backlog_bytes = 0
        self.asked_at = 0.0
        self.backlog: deque[tuple[memoryview, int, int]] = deque()


class Endpoint:
    """With `senders`, the most that any station hears, it never sends more than the receiver's buffer holds.

    That keeps a burst whole where the real network is to lose nothing. Without, it sends at once.
    """

    def __init__(
        self,
        udp: socket.socket,
        gate: Gate,
        addresses: Sequence[Address],
        senders: int | None,
        on_control: Callable[[int, bytes], None] | None = None,
    ) -> None:
        self.socket, self.gate = udp, gate
        self._addresses, self._on_control = addresses, on_control
        self._part_bytes = LOOPBACK_PART_BYTES if is_loopback(addresses[0]) else PART_BYTES
        self._stretch = udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // (3 * senders) if senders else 0
        self._windows = [_Window() for _ in addresses]
        self._blocked: set[int] = set()
        self._reassembly = Reassembly()

    @property
    def has_backlog(self) -> bool:
        return bool(self._blocked)

    @property
    def last_part_at(self) -> float:
        """When a part of a long message last came, by `time.monotonic`."""
        return self._reassembly.added_at

    def send(self, target: int, message: bytes) -> None:
        size, step = len(message), self._part_bytes
        if size > MAX_MESSAGE_BYTES:
            raise ValueError(f"a live message has at most {MAX_MESSAGE_BYTES:,} bytes, not {size:,}")
        window = self._windows[target]
        if size <= step and window.receipts_due < 2 and not window.backlog:
            self._send_part(target, window, message, 0, 1)
        elif window.backlog_bytes + size <= MAX_HELD_BYTES:
            view, parts = memoryview(message), -(-size // step)
            window.backlog.extend((view[part * step : (part + 1) * step], part, parts) for part in range(parts))
            window.backlog_bytes += size
            self._release(target)

    def send_control(self, target: int, body: bytes, run: bytes | None = None) -> None:
        self._put(target, self.gate.seal(CONTROL, target, body, run=run))

    def messages(self, all_that_wait: bool = True) -> list[tuple[int, int, bytes | memoryview]]:
        """Those that are now whole, or the first of them, each with its source and that station's process."""
        messages: list[tuple[int, int, bytes | memoryview]] = []
        for _ in range(_READ_AT_ONCE):
            try:
                opened = self.gate.open(*self.socket.recvfrom(LARGEST_DATAGRAM))
            except BlockingIOError:
                break
            except OSError:  # some systems report an earlier datagram's failure here
                continue
            if opened is None:
                continue
            (kind, _, source, _, process, number, part, parts), body = opened
            if kind not in (MESSAGE, MESSAGE_TO_CONFIRM):
                self._heed(kind, source, body)
                continue
            if kind == MESSAGE_TO_CONFIRM:
                self._put(source, self.gate.seal(RECEIPT, source, b""))
            if parts == 1:
                messages.append((source, process, body))
            elif whole := self._reassembly.add((source, process, number - part), part, parts, body, time.monotonic()):
                messages.append((source, process, whole))
            if messages and not all_that_wait:
                break
        return messages

    def tidy(self) -> None:
        """Call it now and then. Receipts may be lost, and so may the rest of a message."""
        now = time.monotonic()
        self._reassembly.expire(now)
        for target in [target for target in self._blocked if now - self._windows[target].asked_at > _RECEIPT_PATIENCE]:
            self._windows[target].receipts_due = 0
            self._release(target)

    def _heed(self, kind: int, source: int, body: memoryview) -> None:
        if kind == RECEIPT:
            window = self._windows[source]
            window.receipts_due = max(0, window.receipts_due - 1)
            self._release(source)
        elif self._on_control:
            self._on_control(source, bytes(body))

    def _release(self, target: int) -> None:
        window = self._windows[target]
        while window.backlog and window.receipts_due < 2:
            body, part, parts = window.backlog.popleft()
            window.backlog_bytes -= len(body)
            self._send_part(target, window, body, part, parts)
        (self._blocked.add if window.backlog else self._blocked.discard)(target)

    def _send_part(self, target: int, window: _Window, body: bytes | memoryview, part: int, parts: int) -> None:
        kind = MESSAGE
        if self._stretch:
            window.unasked += 2 * len(body) + _KERNELS_BYTES
            if window.unasked >= self._stretch:
                kind, window.unasked, window.asked_at = MESSAGE_TO_CONFIRM, 0, time.monotonic()
                window.receipts_due += 1
        self._put(target, self.gate.seal(kind, target, body, part, parts))

    def _put(self, target: int, datagram: bytes) -> None:
        try:  # noqa: SIM105 (suppress would cost each message a microsecond)
            self.socket.sendto(datagram, self._addresses[target])
        except OSError:  # a full queue or a missing route loses it, as the network might
            pass
