"""The ledger, counted afresh from a log's messages and steps."""

from collections import Counter
from heapq import heappop, heappush
from typing import Any

from backhaul_emulator.records import COUNTERS, Record


class Tally:
    def __init__(self, nodes: int, is_routed: bool = False) -> None:
        self.counts = dict.fromkeys(COUNTERS, 0)
        self._links, self._hops = _Directions(), _Hops() if is_routed else None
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
        if event in ("hop", "hop-cut"):
            if self._hops is None:
                raise ValueError("a hop needs a start record with a graph")
            self._hops.add(record)
            return
        link = self._links[record["src"], record["dst"]]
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

    def closing(self, now: int) -> Record:
        """These counts in the form of an end record."""
        fields = {"staleness_ns": self._staleness, "node_steps": self._node_steps, "links": self._links.records()}
        return self.counts | fields | ({"cables": self._hops.records(now)} if self._hops else {})


class _Directions(dict[tuple[int, int], dict[str, Any]]):
    def __missing__(self, ends: tuple[int, int]) -> dict[str, Any]:
        link: dict[str, Any] = {"src": ends[0], "dst": ends[1], "drops": Counter(), "last_delivery_ns": None}
        self[ends] = link | dict.fromkeys(("sent", "duplicated", "delivered", "bytes", "total_delay_ns"), 0)
        return self[ends]

    def records(self) -> list[Record]:
        return [link | {"drops": dict(link["drops"])} for _, link in sorted(self.items())]


class _Hops:
    """A hop is logged as it begins, and has arrived once its delay has passed without a cut."""

    def __init__(self) -> None:
        self._cables = _Directions()
        self._on_the_way: list[tuple[int, tuple[int, int], int]] = []  # a heap of arrivals, cables and delays
        self._cut: Counter[tuple[int, tuple[int, int], int]] = Counter()

    def add(self, record: Record) -> None:
        now, ends = record["t_ns"], (record["from"], record["to"])
        self._arrive(before=now)
        cable = self._cables[ends]
        if record["event"] == "hop-cut":
            cable["drops"]["link-down"] += 1
            self._cut[now, ends, record["delay_ns"]] += 1
            return
        cable["sent"] += 1
        cable["bytes"] += record["bytes"]
        if record["delay_ns"] is None:
            cable["drops"][record["reason"]] += 1
            return
        heappush(self._on_the_way, (now + record["delay_ns"], ends, record["delay_ns"]))
        if "copy_delay_ns" in record:
            cable["duplicated"] += 1
            heappush(self._on_the_way, (now + record["copy_delay_ns"], ends, record["copy_delay_ns"]))

    def records(self, now: int) -> list[Record]:
        self._arrive(before=now + 1)
        return self._cables.records()

    def _arrive(self, before: int) -> None:
        while self._on_the_way and self._on_the_way[0][0] < before:
            time, ends, delay = hop = heappop(self._on_the_way)
            if self._cut[hop]:
                self._cut[hop] -= 1
                continue
            cable = self._cables[ends]
            cable["delivered"] += 1
            cable["total_delay_ns"] += delay
            cable["last_delivery_ns"] = time


def in_flight(counts: Record) -> int:
    gone = counts["messages_delivered"] + counts["messages_dropped"]
    return counts["messages_sent"] + counts["messages_duplicated"] - gone


def cables_of(closing: Record) -> list[Record]:
    """The counts of the graph's links. Without routes they are those of the pairs of stations."""
    return closing["cables" if "cables" in closing else "links"]


def link_rows(links: list[Record]) -> list[dict[str, Any]]:
    rows = []
    for link in links:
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


def cable_rows(closing: Record) -> list[dict[str, Any]]:
    """A row for each direction of the graph's links that carried anything, with its use where it has a rate."""
    uses = {(use["src"], use["dst"]): use for use in closing.get("use", ())}
    cables = _Directions({(cable["src"], cable["dst"]): cable for cable in cables_of(closing)})
    rows = link_rows([cables[ends] for ends in sorted(cables.keys() | uses.keys())])
    shares = {ends: _shares(use) for ends, use in uses.items()}
    unlimited = dict.fromkeys(next(iter(shares.values()), ()))
    return [row | shares.get((row["src"], row["dst"]), unlimited) for row in rows]


def _shares(use: Record) -> dict[str, float]:
    """What a direction was offered, as shares of its rate."""
    rate = use["rate_bit_s"]
    parts = {"messages": use["own_bit_s"], "other": use["load_bit_s"] + use["flows_bit_s"]}
    if "users_bit_s" in use:
        parts["users"] = use["users_bit_s"]
    shares = {f"use_by_{name}": bit_s / rate for name, bit_s in parts.items()}
    return {"rate_bit_s": rate, "use": sum(shares.values())} | shares
