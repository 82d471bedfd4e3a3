"""The ledger, counted afresh from a log's messages and steps."""

from collections import Counter
from typing import Any

from backhaul_emulator.records import COUNTERS, Record


class Tally:
    def __init__(self, nodes: int) -> None:
        self.counts = dict.fromkeys(COUNTERS, 0)
        self._links: dict[tuple[int, int], dict[str, Any]] = {}
        self._node_steps = [0] * nodes
        self._staleness = {"count": 0, "total": 0, "worst": 0}

    def add(self, record: Record) -> None:
        event, counts = record["event"], self.counts
        if event == "step":
            counts["steps"] += 1
            self._node_steps[record["node"]] += 1
            if (age := record["staleness_ns"]) is not None:
                self._staleness["count"] += 1
                self._staleness["total"] += age
                self._staleness["worst"] = max(self._staleness["worst"], age)
            return
        link = self._links.get((record["src"], record["dst"])) or self._new_link(record["src"], record["dst"])
        if event == "send":
            counts["messages_sent"] += 1
            counts["bytes_sent"] += record["bytes"]
            link["sent"] += 1
            link["bytes"] += record["bytes"]
        elif event == "deliver":
            counts["messages_delivered"] += 1
            link["delivered"] += 1
            link["total_delay_ns"] += record["delay_ns"]
            link["last_delivery_ns"] = record["t_ns"]
        elif event == "drop":
            counts["messages_dropped"] += 1
            link["drops"][record["reason"]] += 1
        else:
            counts["messages_duplicated"] += 1
            link["duplicated"] += 1

    def closing(self) -> Record:
        """These counts in the form of an end record."""
        links = [link | {"drops": dict(link["drops"])} for _, link in sorted(self._links.items())]
        return self.counts | {"staleness_ns": self._staleness, "node_steps": self._node_steps, "links": links}

    def _new_link(self, src: int, dst: int) -> dict[str, Any]:
        link: dict[str, Any] = {"src": src, "dst": dst, "drops": Counter(), "last_delivery_ns": None}
        self._links[src, dst] = link | dict.fromkeys(("sent", "duplicated", "delivered", "bytes", "total_delay_ns"), 0)
        return self._links[src, dst]


def in_flight(counts: Record) -> int:
    gone = counts["messages_delivered"] + counts["messages_dropped"]
    return counts["messages_sent"] + counts["messages_duplicated"] - gone


def link_rows(closing: Record) -> list[dict[str, Any]]:
    """A row for each direction that was used."""
    rows = []
    for link in closing["links"]:
        dropped = sum(link["drops"].values())
        rows.append(
            {name: link[name] for name in ("src", "dst", "sent", "duplicated", "delivered")}
            | {"dropped": dropped, "in_flight": link["sent"] + link["duplicated"] - link["delivered"] - dropped}
            | {"bytes": link["bytes"]}
            | {"mean_delay_s": link["total_delay_ns"] / link["delivered"] / 1e9 if link["delivered"] else None}
            | {f"dropped_{reason}": count for reason, count in sorted(link["drops"].items())}
        )
    reasons = sorted({column for row in rows for column in row if column.startswith("dropped_")})
    return [row | {column: row.get(column, 0) for column in reasons} for row in rows]
