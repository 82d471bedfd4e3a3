"""What a run's page shows of its log."""

import warnings
from pathlib import Path

import networkx as nx

from backhaul_analysis._rebuild import rebuild
from backhaul_analysis.conditions import History
from backhaul_analysis.reports._cable_records import CableRecords
from backhaul_analysis.reports._frames import MAX_LINKS, Frames, LinkFrames, Pair
from backhaul_analysis.reports._roster import Roster
from backhaul_analysis.reports._timeline import Timeline
from backhaul_analysis.reports._traffic import LinkSeries, Messages
from backhaul_emulator.records import Record

_WINDOWS = 100  # of time, for the conditions


class Gathered:
    """A first pass finds the run's length and links, and a second fills the rest.

    `graph` and what is called a link go by the graph's nodes. Peers, routes and messages go by the stations' numbers.
    """

    roster: Roster

    def __init__(self, log: Path) -> None:
        self._ways: set[Pair] = set()  # the directions between stations that were ever open
        self._history = History()
        self.run = run = rebuild(log, watch=self._survey)
        self.conditions = self._history.conditions(run, _WINDOWS)
        roster, end_ns = self.roster, round(run.summary["time_s"] * 1e9)
        self._pairs = {(min(way), max(way)) for way in self._ways}
        self.level = run.start["scenario"]["log"]["level"]
        self.rewired = "period" in run.start["scenario"].get("topology", {})
        arcs = self._ways if run.start.get("directed") else set()
        one_way = [(a, b) for a, b in arcs if self.rewired or (b, a) not in arcs]  # by design, and so no fault
        self.graph = self._graph()
        self.used_links = [link for link in run.cables if link["sent"]]
        self.link_frames = LinkFrames(sorted((min(link), max(link)) for link in self.graph.edges), one_way)
        self.peer_pairs = len(self._pairs) if run.is_routed else 0
        is_drawn = 0 < self.peer_pairs <= MAX_LINKS  # the first pairs of a large mesh would look like a star
        self.peer_frames = LinkFrames(sorted(self._pairs) if is_drawn else [])
        self.links = LinkSeries(end_ns, self.used_links)
        self.routes = LinkSeries(end_ns, self._routed_pairs())
        ends = [(roster.node_of[src], roster.node_of[dst]) for src, dst in self.routes.directions]
        self.frames = Frames(end_ns, len(roster.node_of), self.link_frames, self.peer_frames, ends)
        self.messages, self.timeline = Messages(end_ns, run.is_routed), Timeline(roster, self.rewired)
        self._cables = CableRecords()
        with warnings.catch_warnings(action="ignore"):  # the first pass gave them
            rebuild(log, watch=self._gather)
        for record in self._cables.arrivals(before=end_ns + 1):
            self.links.add(record)

    def _survey(self, record: Record) -> None:
        self._history.add(record)
        if record["event"] == "start":
            self.roster = Roster(record)
        elif record["event"] == "topology":
            self._ways.update(map(tuple, record["opened"]))

    def _graph(self) -> nx.Graph:
        graph = nx.Graph()
        for node, described in enumerate(self.roster.described):
            graph.add_node(node, position=described.get("position"), switch=node in self.roster.switches)
        graph.add_edges_from(self.run.start["graph"]["links"] if self.run.is_routed else sorted(self._pairs))
        graph.add_edges_from((link["src"], link["dst"]) for link in self.run.cables)  # a bare log tells no others
        return graph

    def _routed_pairs(self) -> list[Record]:
        """With those that have a route but sent nothing."""
        if not self.run.is_routed:
            return []
        sent = {(link["src"], link["dst"]): link for link in self.run.links}
        nothing = {"sent": 0, "duplicated": 0, "delivered": 0, "mean_delay_s": None}
        ways = sorted({*sent, *self._pairs, *(pair[::-1] for pair in self._pairs)})
        return [sent.get((src, dst)) or {"src": src, "dst": dst} | nothing for src, dst in ways]

    def _gather(self, record: Record) -> None:
        for part in (self.frames, self.messages, self.timeline):
            part.add(record)
        on_links = [record]
        if self.roster.is_routed:
            self.peer_frames.add(record)
            self.routes.add(record)
            on_links = list(self._cables.of(record))
        for each in on_links:
            self.link_frames.add(each)
            self.links.add(each)
