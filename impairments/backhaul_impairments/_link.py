"""One direction of a link: it decides the fate of each message at the moment of sending."""

from collections.abc import Callable, Iterator
from heapq import heappop, heappush
from itertools import islice, repeat

import numpy as np

from backhaul_impairments._loss import LossModel
from backhaul_impairments._spec import LinkSpec
from backhaul_impairments._wire import RateWire, TokenBucket, TraceWire, Wire

# A delay in nanoseconds, the delays of a message and its duplicate, or the reason for a drop.
Fate = int | tuple[int, int] | str
# Gives the random stream of a named model; another call with that name continues the stream.
Streams = Callable[[str], np.random.Generator]
# A tbf counts whole frames. These are the bytes in those of a live run, with its own header, UDP, IPv4 and Ethernet.
PACKET_PAYLOAD, PACKET_HEADERS = 1400, 81


class Link:
    """Holds one direction's queue and the state of its models."""

    def __init__(self, spec: LinkSpec, streams: Streams) -> None:
        self._streams = streams
        self._models: dict[str, tuple[LossModel, Iterator[bool]]] = {}
        self._offered = 0
        self._wire_free = 0
        self._last_arrival = 0
        self._held: list[int] = []  # a heap of the times at which queued messages stop counting
        self._since_reorder = 0
        self._tokens: TokenBucket | None = None
        self.header_bytes = 0  # offered so far
        self.configure(spec)

    def configure(self, spec: LinkSpec) -> None:
        """Change settings for later messages. The queue stays, and so does each unchanged model's state."""
        old: LinkSpec | None = getattr(self, "spec", None)
        self.spec = spec
        if old is None or old.delays() != spec.delays():
            self._delays = spec.delays().stream(lambda: self._streams("delay"))
        shortened = max(0, old.delay - spec.delay) if old and old.netem_limit and not spec.netem_rate else 0
        self._wire_free -= shortened  # a shaper's clock runs ahead by the delay
        if old is None or shortened or (old.rate, old.opportunities) != (spec.rate, spec.opportunities):
            self._wire: Wire | None = None
            if spec.opportunities or spec.rate:
                self._wire = RateWire(spec.rate) if spec.rate else TraceWire(spec.opportunities)
        if not (spec.bucket and spec.rate) or spec.netem_limit:
            self._tokens = None
        elif self._tokens:
            self._tokens.rate, self._tokens.bucket = spec.rate, spec.bucket
        else:
            self._tokens = TokenBucket(spec.rate, spec.bucket)
        self._losses = self._hits("loss", spec.losses())
        self._corruptions = self._hits("corrupt", spec.corrupt)
        self._duplicates = self._hits("duplicate", spec.duplicate)
        self._reorders = self._hits("reorder", spec.reorder)
        extras = (self._wire, spec.netem_limit, spec.in_order, spec.mtu, spec.drops)
        self._plain = not (any(extras) or spec.corrupt or spec.duplicate or spec.reorder)

    def transmit(self, now: int, size: int) -> Fate:
        self._offered += 1
        if self._plain:
            delay = next(self._delays)  # also for a lost message: more loss leaves the others' delays alone
            return "loss" if self._losses and next(self._losses) else delay
        spec = self.spec
        fragments = max(1, -(-size // spec.mtu)) if spec.mtu else 1
        if spec.header:
            size += fragments * spec.header
            self.header_bytes += fragments * spec.header
        elif self._tokens and not spec.mtu:
            headers = max(1, -(-size // PACKET_PAYLOAD)) * PACKET_HEADERS
            size += headers
            self.header_bytes += headers
        lost = "loss" if self._losses and _any_hit(self._losses, fragments) else None
        if self._offered - 1 in spec.drops:
            lost = "scripted"
        if lost and spec.netem_limit:  # netem drops before its queue; a real line spends the time
            return lost
        carried = self._carry(spec, now, size)
        if carried is None:
            return "queue-full"
        if lost or (self._corruptions and _any_hit(self._corruptions, fragments)):
            return lost or "corrupt"
        copy = self._carry(spec, now, size) if self._duplicates and next(self._duplicates) else None
        return carried if copy is None else (carried, copy)

    def draw_delay(self) -> int:
        """One for all the fragments of a message."""
        return next(self._delays)

    def transmit_fragment(self, now: int, size: int, delay: int) -> Fate:
        drawn, self._delays = self._delays, repeat(delay)
        fate = self.transmit(now, size)
        self._delays = drawn
        return fate

    def _carry(self, spec: LinkSpec, now: int, size: int) -> int | None:
        """The time to arrival, or None when the queue is full."""
        held = self._held
        while held and held[0] <= now:
            heappop(held)
        if len(held) >= (spec.netem_limit or spec.queue) and not self._tokens:
            return None
        delay = next(self._delays)
        overtakes = self._overtakes(spec)
        if not spec.netem_limit:
            departure = self._tokens.offer(now, size, _packet_bytes(spec)) if self._tokens else self._send(now, size)
            if departure is None:
                return None
            arrival = departure if overtakes else departure + delay
            heappush(held, departure)
        elif spec.netem_rate:  # delay first, then the wire, which keeps the order; the limit counts both
            arrival = now if overtakes else self._send(now + delay, size)
            heappush(held, arrival)
        else:  # a shaper gets each message after the stated delay; its own draw then moves it, and may reorder it
            arrival = self._send(now + spec.delay, size) - spec.delay + (0 if overtakes else delay)
            heappush(held, arrival)
        if spec.in_order:
            arrival = self._last_arrival = max(arrival, self._last_arrival)
        return arrival - now

    def _send(self, ready: int, size: int) -> int:
        if self._wire is None:
            return ready
        self._wire_free = self._wire.finish(ready if ready > self._wire_free else self._wire_free, size)
        return self._wire_free

    def _overtakes(self, spec: LinkSpec) -> bool:
        if self._reorders and self._since_reorder >= spec.reorder_gap - 1 and next(self._reorders):
            self._since_reorder = 0
            return True
        self._since_reorder += 1
        return False

    def _hits(self, name: str, model: LossModel | None) -> Iterator[bool] | None:
        if model is None:
            return None
        if name not in self._models or self._models[name][0] != model:
            self._models[name] = (model, model.stream(self._streams(name)))
        return self._models[name][1]


def _packet_bytes(spec: LinkSpec) -> int:
    return spec.mtu + spec.header if spec.mtu else PACKET_PAYLOAD + (spec.header or PACKET_HEADERS)


def _any_hit(hits: Iterator[bool], packets: int) -> bool:
    return next(hits) if packets == 1 else sum(islice(hits, packets)) > 0  # every packet advances the model
