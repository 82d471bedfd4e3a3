"""What happens on the links under the routes, told as the log tells it of direct links."""

from collections import Counter
from collections.abc import Iterator
from heapq import heappop, heappush

from backhaul_emulator.records import Record


class CableRecords:
    """Hops become `send`, `duplicate`, `deliver` and `drop`, and changes `topology`, all by the graph's nodes.

    The log has no record of a hop's end, so a packet is delivered once its delay has passed without a cut.
    """

    def __init__(self) -> None:
        self._on_the_way: list[tuple[int, int, int, int]] = []  # a heap of due times, both ends and delays
        self._cut: Counter[tuple[int, int, int, int]] = Counter()

    def of(self, record: Record) -> Iterator[Record]:
        event = record["event"]
        if event in ("hop", "hop-cut"):
            yield from self.arrivals(before=record["t_ns"])
            yield from self._hop(record)
        elif event == "cables":
            yield record | {"event": "topology"}
        elif event == "start":
            opened = [way for a, b in record["graph"]["links"] for way in ([a, b], [b, a])]
            yield {"event": "topology", "t_ns": 0, "opened": opened, "closed": [], "crashed": [], "started": []}

    def arrivals(self, before: int) -> Iterator[Record]:
        while self._on_the_way and self._on_the_way[0][0] < before:
            due, src, dst, delay = packet = heappop(self._on_the_way)
            if packet in self._cut:
                self._cut -= Counter([packet])
            else:
                yield {"event": "deliver", "t_ns": due, "src": src, "dst": dst, "delay_ns": delay}

    def _hop(self, hop: Record) -> Iterator[Record]:
        now, src, dst, delay = hop["t_ns"], hop["from"], hop["to"], hop["delay_ns"]
        place = {"t_ns": now, "src": src, "dst": dst}
        if hop["event"] == "hop-cut":
            self._cut[now, src, dst, delay] += 1
            yield {"event": "drop", **place}
        elif delay is None:
            yield {"event": "send", **place}
            yield {"event": "drop", **place}
        else:
            for event, its_delay in (("send", delay), ("duplicate", hop.get("copy_delay_ns"))):
                if its_delay is not None:
                    heappush(self._on_the_way, (now + its_delay, src, dst, its_delay))
                    yield {"event": event, "delay_ns": its_delay, **place}
