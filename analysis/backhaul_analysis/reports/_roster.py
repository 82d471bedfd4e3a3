"""Who is who in a log, which counts the stations apart from the graph's nodes."""

from backhaul_analysis._log_checks import labels_in, nodes_of_stations
from backhaul_analysis._names import Names
from backhaul_emulator.records import Record
from backhaul_userinput import find_node


class Roster:
    """Built from a start record. A page shows only the nodes' numbers, as the scenario and `replay` do."""

    def __init__(self, start: Record) -> None:
        self.is_routed = "graph" in start
        self.described: list[Record] = start.get("graph", start)["nodes"]
        self.node_of = nodes_of_stations(start)
        self.switches = set(range(len(self.described))).difference(self.node_of)
        self.nodes, self.stations = Names.of_graph(start), Names.of_stations(start)
        gateway = start.get("scenario", {}).get("topology", {}).get("gateway")
        self.gateway = None if gateway is None else find_node(gateway, labels_in(start))

    def node_names(self) -> list[str]:
        return [self.nodes[node] for node in range(len(self.described))]

    def station_names(self) -> list[str]:
        return [self.nodes[node] for node in self.node_of]

    def numbered(self, node: int) -> str:
        """The name, with the node's number in front."""
        return self.nodes[node] if self.nodes[node] == str(node) else f"{node} {self.nodes[node]}"

    def role(self, node: int) -> str:
        role = "switch" if node in self.switches else "station"
        return f"{role} and gateway" if node == self.gateway else role
