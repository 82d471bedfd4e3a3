"""The record types of `events.jsonl`. Every record also has `event` and `t_ns`."""

from typing import Any

LOG_FORMAT = 3
Record = dict[str, Any]

LEVELS = ("off", "metrics", "messages")
COUNTERS = (
    "steps",
    "messages_sent",
    "messages_duplicated",
    "messages_delivered",
    "messages_dropped",
    "bytes_sent",
)

_MESSAGE: dict[str, Any] = {"src": int, "dst": int, "seq": int}
_HOP = _MESSAGE | {"from": int, "to": int}  # its ends are nodes of the graph, and not stations

# For each event: the least level that logs it, and the fields that it always has.
EVENTS: dict[str, tuple[str, dict[str, Any]]] = {
    "start": (
        "off",
        {"format": int, "scenario": dict, "inputs": dict, "versions": dict, "nodes": list, "criteria": dict},
    ),
    "topology": (
        "metrics",
        {"opened": list, "closed": list, "crashed": list, "started": list, "weights": list, "components": int},
    ),
    "cables": ("metrics", {"opened": list, "closed": list, "crashed": list, "started": list}),
    "routes": ("metrics", {"routes": list}),
    "gap": ("metrics", {"spectral_gap": (int, float)}),
    "neighbours": ("metrics", {"node": int, "weights": list}),
    "retune": ("metrics", {"keys": dict}),
    "record": ("metrics", {"node": int, "fields": dict}),
    "log": ("metrics", {"node": int, "level": str, "message": str, "fields": dict}),
    "sample": ("metrics", dict.fromkeys(COUNTERS, int) | {"scores": dict}),
    "step": ("messages", {"node": int, "step": int}),
    "send": ("messages", _MESSAGE | {"bytes": int}),
    "hop": ("messages", _HOP | {"bytes": int}),
    "hop-cut": ("messages", _HOP | {"delay_ns": int}),
    "duplicate": ("messages", _MESSAGE),
    "deliver": ("messages", _MESSAGE | {"delay_ns": int}),
    "drop": ("messages", _MESSAGE | {"reason": str}),
    "end": ("off", {"stop": str, "links": list, "node_steps": list, "summary": dict}),
}
