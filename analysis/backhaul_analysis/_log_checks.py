"""Whether a log's records are sound, so that what reads them need not ask."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from backhaul_analysis._criteria import Criteria
from backhaul_analysis._migration import upgraded_start
from backhaul_analysis.verdict._live import live_in_words
from backhaul_emulator.records import COUNTERS, EVENTS, LOG_FORMAT, Record
from backhaul_userinput import InputError, find_node, quoted

_STATION_FIELDS, _NODE_FIELDS = ("node", "src", "dst"), ("from", "to")
_COUNTS = ("sent", "duplicated", "delivered", "bytes", "total_delay_ns")
_BIT_RATES = ("rate_bit_s", "own_bit_s", "flows_bit_s", "load_bit_s")
_TOTALS = (*COUNTERS, "messages_in_flight")
_SPANS = ("time_s", "disconnected_s")
_MEASURES = ("mean_staleness_s", "max_staleness_s", "mean_spectral_gap")
_ADDED_MEASURES = ("carried_rate", "link_count", "link_length_m", "share_of_reference")
_FAULTS = (KeyError, TypeError, ValueError, AttributeError, OverflowError)
_HUGE = 1e300


class Shape(NamedTuple):
    """What the start record says of the others."""

    stations: int
    nodes: int  # with the switches
    criteria: Criteria
    is_bare: bool  # then the summary is shown as it was logged


def labels_in(start: Record) -> list[str]:
    """Of the graph's nodes."""
    return [str(node.get("label", index)) for index, node in enumerate(start.get("graph", start)["nodes"])]


def nodes_of_stations(start: Record) -> Sequence[int]:
    return start["graph"]["stations"] if "graph" in start else range(len(start["nodes"]))


def listed_links(record: Record) -> list[list[int]]:
    if record["event"] in ("topology", "cables"):
        return record["opened"] + record["closed"]
    return record.get("directions") or [] if record["event"] == "retune" else []


def check_start(record: Record) -> Shape:
    version = record.get("format")
    if record.get("event") != "start" or version is None:
        raise InputError("not a backhaul log, which begins with a start record")
    if version not in range(1, LOG_FORMAT + 1):
        raise InputError(
            f"log format {quoted(version)} is unknown here; this version reads 1 to {LOG_FORMAT}, so upgrade backhaul"
        )
    try:
        criteria = Criteria.from_record((upgraded_start(record) if version == 1 else record)["criteria"])
        is_bare = record["scenario"]["log"]["level"] == "off"
        shape = Shape(len(record["nodes"]), len(labels_in(record)), criteria, is_bare)
        sound = _is_sound_graph(record, shape) and isinstance(record["scenario"]["algorithm"]["name"], str)
    except (*_FAULTS, InputError):
        sound = False
    if not sound:
        raise InputError("the start record's nodes, scenario or criteria are damaged")
    return shape


def _is_sound_graph(start: Record, shape: Shape) -> bool:
    graph, stations = start.get("graph", {"nodes": [], "links": []}), nodes_of_stations(start)
    points = [node.get("position", (0, 0)) for node in [*start["nodes"], *graph["nodes"]]]
    gateway = start["scenario"].get("topology", {}).get("gateway")
    named = [*stations] if gateway is None else [*stations, find_node(gateway, labels_in(start))]
    return (
        len(set(stations)) == len(stations) == shape.stations > 0
        and all(abs(x) + abs(y) < _HUGE for x, y in points)
        and _are_nodes(named, shape.nodes)
        and all(a != b and _are_nodes((a, b), shape.nodes) for a, b in graph["links"])
        and all(start.get(name) is None or _is_amount(start[name]) for name in ("link_count", "link_length_m"))
    )


def check_record(record: Record, time: int, shape: Shape) -> None:
    event = record.get("event")
    if not isinstance(event, str) or event not in EVENTS:
        raise InputError(f"unknown event {quoted(event)}")
    if type(record.get("t_ns")) is not int or record["t_ns"] < time:
        raise InputError("t_ns is missing or runs backwards")
    for name, kind in EVENTS[event][1].items():
        if not isinstance(record.get(name), kind):
            raise InputError(f"the {event} record's {name} is missing or of the wrong type")
        if name in _STATION_FIELDS and not 0 <= record[name] < shape.stations:
            raise InputError(f"there is no node {record[name]}")
        if name in _NODE_FIELDS and not 0 <= record[name] < shape.nodes:
            raise InputError(f"there is no node {record[name]}")
    if event == "step" and not isinstance(record.get("staleness_ns", ""), int | None):
        raise InputError("the step record's staleness_ns is missing or of the wrong type")
    if event in ("hop", "hop-cut") and not _is_sound_hop(record):
        raise InputError(f"the {event} record's delay or reason is damaged")
    if event == "end":
        _check_end(record, shape)
    if event in ("topology", "cables", "retune", "routes") and not _names_real_nodes(record, shape):
        raise InputError(f"the {event} record names a link or node that does not exist")


def _names_real_nodes(record: Record, shape: Shape) -> bool:
    event = record["event"]
    paths, lengths = (record["routes"], range(2, 2**62)) if event == "routes" else (listed_links(record), range(2, 3))
    if not isinstance(paths, list) or not all(isinstance(path, list) and len(path) in lengths for path in paths):
        return False
    powered = record["crashed"] + record["started"] if event in ("topology", "cables") else []
    count = shape.stations if event == "topology" else shape.nodes
    return all(_are_nodes(path, count) for path in (*paths, powered))


def _is_sound_hop(hop: Record) -> bool:
    if hop.get("delay_ns", 0) is None:
        return isinstance(hop.get("reason"), str) and "copy_delay_ns" not in hop
    return _is_count(hop.get("delay_ns")) and _is_count(hop.get("copy_delay_ns", 0))


def _check_end(end: Record, shape: Shape) -> None:
    """Of what is shown as it stands. The rest is tried as the summary is made."""
    tests: dict[str, Callable[[Any], bool]] = {
        "links": lambda links: all(_is_sound_link(link, shape.stations) for link in links),
        "cables": lambda links: all(_is_sound_link(link, shape.nodes) for link in links),
        "use": lambda uses: all(_is_sound_use(use, shape.nodes) and use.keys() == uses[0].keys() for use in uses),
        "carried": lambda carried: _is_number(carried["rate"]),
        "summary": lambda summary: not shape.is_bare or _is_sound_summary(summary, shape.criteria),
    }
    tests |= dict.fromkeys(_TOTALS, _is_count) | {each.name: _is_list_of_values for each in shape.criteria.lists}
    for name in filter(end.__contains__, tests):
        try:
            sound = tests[name](end[name])
        except _FAULTS:
            sound = False
        if not sound:
            raise InputError(f"the end record's field {name} is damaged")


def _is_sound_link(link: Record, nodes: int) -> bool:
    counts = [*(link[name] for name in _COUNTS), *link["drops"].values()]
    return _are_nodes((link["src"], link["dst"]), nodes) and all(map(_is_count, counts))


def _is_sound_use(use: Record, nodes: int) -> bool:
    bit_rates = [*(use[name] for name in _BIT_RATES), use.get("users_bit_s", 0)]
    return _are_nodes((use["src"], use["dst"]), nodes) and all(map(_is_amount, bit_rates)) and use["rate_bit_s"] > 0


def _is_sound_summary(summary: Record, criteria: Criteria) -> bool:
    texts = [summary["status"], summary["reason"], summary["stop"], *summary["notes"], *summary.get("causes", ())]
    of_metrics = [kind + metric.name for metric in criteria.metrics for kind in ("", "mean_", "steady_", "reference_")]
    values = [*(summary[name] for name in _MEASURES), *map(summary.get, (*_ADDED_MEASURES, *of_metrics))]
    return (
        all(isinstance(text, str) for text in texts)
        and all(_is_count(summary[name]) for name in _TOTALS)
        and all(_is_list_of_values(summary.get(each.name)) for each in criteria.lists)
        and all(_is_amount(summary[name]) and summary[name] < 2**63 / 1e9 for name in _SPANS)
        and _is_list_of_values(values)
        and (not isinstance(summary.get("live"), dict) or bool(live_in_words(summary["live"])))
        and (summary["mean_staleness_s"] is None) == (summary["max_staleness_s"] is None)
    )


def _are_nodes(nodes: Sequence[Any], count: int) -> bool:
    return all(type(node) is int and 0 <= node < count for node in nodes)


def _is_list_of_values(values: Any) -> bool:
    return values is None or (isinstance(values, list) and all(each is None or _is_number(each) for each in values))


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _is_amount(value: Any) -> bool:
    return _is_number(value) and 0 <= value < _HUGE
