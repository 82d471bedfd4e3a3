"""A run's results from its log alone, in one pass and with no simulation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from backhaul_analysis._criteria import Criteria
from backhaul_analysis._log_reader import read_log
from backhaul_analysis._migration import upgraded_closing, upgraded_start, with_logged_verdict
from backhaul_analysis._names import Names
from backhaul_analysis._summary import SummaryBuilder
from backhaul_analysis._tally import Tally, cable_rows, in_flight, link_rows
from backhaul_analysis.verdict._designs import is_partial_design
from backhaul_analysis.verdict._verdict import Curve
from backhaul_emulator.records import COUNTERS, EVENTS, LOG_FORMAT, Record
from backhaul_userinput import InputError, warn

_TALLIED = {event for event, (level, _) in EVENTS.items() if level == "messages"}


@dataclass
class RunState:
    """A run's results and network, at its end or at the time asked for."""

    start: Record = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    curve: Curve = field(default_factory=dict)
    links: list[dict[str, Any]] = field(default_factory=list)  # from station to station, end to end
    cables: list[dict[str, Any]] = field(default_factory=list)  # the graph's links, by its nodes' numbers
    routes: dict[tuple[int, int], list[int]] = field(default_factory=dict)  # the nodes along each, by its ends
    dead_nodes: set[int] = field(default_factory=set)  # of the graph, where there are routes
    node_steps: list[int] = field(default_factory=list)
    weights: dict[tuple[int, int], float] = field(default_factory=dict)  # V's entries; if it is symmetric, i ≤ j
    crashed: set[int] = field(default_factory=set)
    gaps: list[tuple[float, float]] = field(default_factory=list)  # (time, spectral gap)
    disconnections: list[list[float | None]] = field(default_factory=list)  # [from, until or None]

    @property
    def criteria(self) -> Criteria:
        return Criteria.from_record(self.start["criteria"])

    @property
    def is_routed(self) -> bool:
        return "graph" in self.start

    @property
    def is_symmetric(self) -> bool:
        return "stochastic" not in self.start

    def note(self, record: Record) -> None:
        """Follow the topology."""
        time = record["t_ns"] / 1e9
        if record["event"] == "gap":
            self.gaps.append((time, record["spectral_gap"]))
        elif record["event"] == "topology":
            for i, j, weight in record["weights"]:
                if not 0 <= min(i, j) <= max(i, j) < len(self.start["nodes"]) or (i > j and self.is_symmetric):
                    raise ValueError(f"V has no entry {i}, {j}")
                self.weights[int(i), int(j)] = float(weight)
                if not weight:
                    del self.weights[i, j]
            self.crashed = self.crashed.union(map(int, record["crashed"])).difference(record["started"])
            was_split = bool(self.disconnections) and self.disconnections[-1][1] is None
            if record["components"] > 1 and not was_split:
                self.disconnections.append([time, None])
            elif record["components"] <= 1 and was_split:
                self.disconnections[-1][1] = time
        elif record["event"] == "routes":
            self.routes.update(((route[0], route[-1]), route) for route in record["routes"])
        elif record["event"] == "cables":
            self.dead_nodes = self.dead_nodes.union(record["crashed"]).difference(record["started"])
        elif record["event"] == "start":
            self.start = record

    def close(self, builder: SummaryBuilder, t_ns: int, closing: Record) -> None:
        self.summary, self.curve = builder.summarise(t_ns, closing), builder.curve
        self.links, self.node_steps = link_rows(closing["links"]), closing["node_steps"]
        self.cables = cable_rows(closing) if self.is_routed or "use" in closing else self.links

    def labelled_links(self) -> list[dict[str, Any]]:
        """`cables`, with the names of both ends where nodes have any."""
        return Names.of_graph(self.start).beside(self.cables, "src", "dst")

    def labelled_routes(self) -> list[dict[str, Any]]:
        """`links` likewise, each with its route as it last was."""
        names, rows = Names.of_graph(self.start), []
        nodes = self.start["graph"]["stations"] if self.is_routed else range(len(self.start["nodes"]))
        for row in self.links:
            ends = nodes[row["src"]], nodes[row["dst"]]
            route = self.routes.get(ends, ()) if self.is_routed else ends
            rows.append(row | {"hops": len(route) - 1 if route else None, "route": "→".join(names[n] for n in route)})
        return Names.of_stations(self.start).beside(rows, "src", "dst")

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """The state, as lists of rows."""
        names = Names(self.start["nodes"])
        stations = [{"node": n, "steps": steps, "up": n not in self.crashed} for n, steps in enumerate(self.node_steps)]
        weights = [{"i": i, "j": j, "weight": weight} for (i, j), weight in sorted(self.weights.items())]
        tables = {
            "stations": names.beside(stations, "node"),
            "links": self.labelled_links(),
            "weights": names.beside(weights, "i", "j"),
            "gaps": [{"time_s": time, "spectral_gap": gap} for time, gap in self.gaps],
            "disconnections": [{"from_s": since, "until_s": until} for since, until in self.disconnections],
        }
        if self.is_routed:
            graph = self.start["graph"]
            nodes = sorted(set(range(len(graph["nodes"]))) - set(graph["stations"]))
            switches = [{"node": node, "up": node not in self.dead_nodes} for node in nodes]
            tables |= {
                "switches": Names.of_graph(self.start).beside(switches, "node"),
                "routes": self.labelled_routes(),
            }
        return tables


def rebuild(path: Path, at: int | None = None, watch: Callable[[Record], None] | None = None) -> RunState:
    """`at` stops at that time in nanoseconds. `watch` sees every record on the way."""
    state, builder, tally = RunState(), SummaryBuilder(), Tally(0)
    level, t_ns, number, end, stop = "", 0, 0, None, "cut-off"
    partial_design = None
    try:
        for number, record in read_log(path):  # noqa: B007 (the error below names the line)
            event = record["event"]
            if at is not None and record["t_ns"] > at:
                t_ns, stop = at, "paused"
                break
            t_ns = record["t_ns"]
            if event == "start" and record["format"] == 1:
                record = upgraded_start(record)
            if event in _TALLIED:
                tally.add(record)
            else:
                builder.add(record)
                state.note(record)
                partial_design = record if is_partial_design(record) else partial_design
            if event == "start":
                tally, level = Tally(len(record["nodes"]), "graph" in record), record["scenario"]["log"]["level"]
            elif level == "messages" and event in ("sample", "end"):
                _check_counts(tally, record)
            end = record if event == "end" else None
            if watch:
                watch(record)
        closing = end or _interim(stop, t_ns, state, builder, tally)
        if level == "messages":
            closing = closing | tally.closing(t_ns)
        version = state.start["format"]
        state.close(builder, t_ns, upgraded_closing(closing, builder.curve) if version == 1 else closing)
        if level == "off":
            warn(f'{path} was written with log.level = "off": it holds the summary, but no curves')
            state.summary = end["summary"] if end else state.summary
        elif version < LOG_FORMAT and end:
            state.summary = with_logged_verdict(state.summary, state.start, end, partial_design)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{path}, line {number}: the log is damaged here or above ({error!r})") from None
    return state


def _check_counts(tally: Tally, record: Record) -> None:
    for name, counted in tally.counts.items():
        if record[name] != counted:
            raise ValueError(f"{name} is {record[name]}, but the lines above add up to {counted}")


def _interim(stop: str, now: int, state: RunState, builder: SummaryBuilder, tally: Tally) -> Record:
    """What an end record would say at this point. Without message events, the counts are the last sample's."""
    closing = tally.closing(now)
    if not closing["links"] and builder.curve["steps"]:
        closing |= {name: max(closing[name], builder.curve[name][-1]) for name in COUNTERS}
    alive = [node for node in range(len(state.start["nodes"])) if node not in state.crashed]
    return closing | {
        "stop": stop,
        "alive": alive,
        "unfinished": alive,
        "waiting": [],
        "messages_in_flight": in_flight(closing),
    }
