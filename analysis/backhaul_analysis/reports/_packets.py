"""Which hops of a log belong together. It names a hop's message, but not which fragment or copy of it that is."""

from collections import defaultdict, deque
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count

from backhaul_emulator.records import Record

_Place = tuple[int, int, int, int]  # a message's src, dst and seq, and a node


@dataclass
class _Packet:
    chain: int
    size: int  # of what has not been passed on yet
    is_whole: bool = True


class Packets:
    """Gives each record the number of its chain: a sending, the hops of one packet in turn, and a delivery.

    Where a packet is split, its last fragment goes on with its chain and the others begin their own. So does a copy.
    """

    def __init__(self) -> None:
        self._numbers = count(1)
        self._due: dict[int, dict[_Place, deque[_Packet]]] = {}  # by the time at which they reach a node
        self._times: list[int] = []  # those times, as a heap

    def send(self, record: Record, node: int) -> int:
        packet = _Packet(next(self._numbers), record["bytes"])
        self._expect(record, node, 0, packet)
        return packet.chain

    def hop(self, record: Record) -> tuple[int, bool, int | None]:
        """Its chain, whether that began earlier, and the chain of a copy that travels on."""
        waiting, size = self._waiting(record, record["from"]), record["bytes"]
        continues = bool(waiting) and waiting[0].size <= size
        if continues:
            packet = waiting.popleft()
            packet.size = size
        else:
            packet = _Packet(next(self._numbers), size, is_whole=False)
            if waiting:
                waiting[0].size -= size
                waiting[0].is_whole = False
        if record["delay_ns"] is not None:
            self._expect(record, record["to"], record["delay_ns"], packet)
        if "copy_delay_ns" not in record or not packet.is_whole:  # a fragment's copy ends at the next node
            return packet.chain, continues, None
        copy = _Packet(next(self._numbers), size)
        self._expect(record, record["to"], record["copy_delay_ns"], copy)
        return packet.chain, continues, copy.chain

    def end(self, record: Record, node: int) -> int | None:
        """The chain that ends at a node now, in a delivery or a cut. A delivery waits for the last fragment."""
        waiting = self._waiting(record, node)
        if not waiting:
            return None
        is_put_together = record["event"] == "deliver" and not waiting[0].is_whole
        return (waiting.pop() if is_put_together else waiting.popleft()).chain

    def _expect(self, record: Record, node: int, delay: int, packet: _Packet) -> None:
        due = record["t_ns"] + delay
        if due not in self._due:
            self._due[due] = defaultdict(deque)
            heappush(self._times, due)
        self._due[due][record["src"], record["dst"], record["seq"], node].append(packet)

    def _waiting(self, record: Record, node: int) -> deque[_Packet]:
        now = record["t_ns"]
        while self._times and self._times[0] < now:
            del self._due[heappop(self._times)]
        return self._due.get(now, {}).get((record["src"], record["dst"], record["seq"], node)) or deque()
