"""Which format a topology file has. The content tells, since real files have any extension or none."""

import json
import re
from collections.abc import Callable
from typing import Any

import networkx as nx

from backhaul_topologies.readers import _lists, _structured, _tables
from backhaul_topologies.readers._attributes import LINK_ATTRIBUTES
from backhaul_topologies.readers._listed import Listed, assemble
from backhaul_userinput import InputError, file_text, quoted, refuse_known, split_header, warn

_READERS: dict[str, Callable[[str], Listed]] = {
    "gml": _structured.gml,
    "graphml": _structured.graphml,
    "json": _structured.node_link,
    "edges": lambda text: _lists.networkx_edges(text) or _tables.parse_tabular(text, "edges"),
    "matrix": lambda text: _tables.parse_tabular(text, "matrix"),
    "adjacency-list": _lists.adjacency_list,
    "inet": _lists.inet,
}
GRAPH_FORMATS = tuple(_READERS)
_NOT_READ = {
    "SNDlib's native format": r"\A\?SNDlib|^NODES \($",
    "SNDlib's XML": r"<network [^>]*sndlib",
    "GEXF": r"<gexf\b",
    "KML": r"<kml\b",
    "an HTML page": r"\A<!DOCTYPE html|<html\b",
    "GeoJSON": r'"type": *"FeatureCollection"',
    "Cytoscape's JSON": r'"elements": *\{\s*"nodes"',
    "networkx's adjacency JSON": r'"adjacency": *\[',
    "Pajek's format": r"^\*vertices +\d",
    "Graphviz's DOT": r"^\s*(strict +)?(di)?graph( +[\w\"]+)?\s*\{",
    "BRITE's format": r"\ATopology: *\(",
    "Matrix Market's format": r"\A%%MatrixMarket",
    "DIMACS's format": r"^p (edge|sp|max|min|col) \d+ \d+",
    "LEDA's format": r"^LEDA\.GRAPH",
    "UCINET's DL format": r"\Adl\s+n *=",
    "Repetita's format": r"\ANODES \d+$",
    "a Rocketfuel router map": r"\A\d+ @\S+ .*->",
    "networkx's multiline adjacency list": r"^\S+ \d+\n\S+ \{.*\}$",
    "YAML": r"^(nodes|edges|links|topology|network): *\n +(- |\w+:)",
}


def parse_graph(text: str | bytes, layout: str | None = None, directed: bool = False) -> nx.Graph:
    """A file's text or bytes as a graph. `layout`, one of GRAPH_FORMATS, forces the format."""
    file = file_text(text)
    file.warn_of_guess()
    listed = _READERS[layout](file.text) if layout else _detected(file.text)
    if not listed.nodes and not listed.edges:
        raise InputError("the file declares no node")
    graph = assemble(listed, directed)
    graph.graph["reading"] = reading = graph.graph["reading"].inside(file.wrappers)
    reading.warn_of_unused("a link's delay, jitter, loss, rate and distance are read")
    return graph


def _detected(text: str) -> Listed:
    refuse_known(text, _NOT_READ, "save it as GraphML, GML, node-link JSON or a table of links")
    if re.match(r"\s*<[?!A-Za-z]", text):
        return _structured.graphml(text)
    if re.match(r'(\s*//.*\n)*+\s*(\{|\[\s*[\[{"\]])', text):
        return _structured.node_link(text)
    if re.search(r"\bgraph\s*+\[", text[:10_000], re.IGNORECASE):
        return _structured.gml(text)
    return _lists.detected(text) or _tables.parse_tabular(text, None)


def to_node_link(graph: nx.Graph) -> str:
    """Any networkx graph as the text of a file, which a log can identify and a cluster can receive."""
    left_out: set[str] = set()

    def plain(attributes: dict[Any, Any]) -> dict[str, Any]:
        values = {str(key): v.tolist() if hasattr(v, "tolist") else v for key, v in attributes.items()}
        kept = {key: v for key, v in values.items() if isinstance(v, str | int | float) or key == "pos"}
        left_out.update(key for key, v in values.items() if key not in kept and v is not None)
        return kept

    nodes = [plain(data) | {"id": str(node)} for node, data in graph.nodes(data=True)]
    edges = [plain(data) | {"source": str(a), "target": str(b)} for a, b, data in graph.edges(data=True)]
    for key in sorted(key for key in left_out if split_header(key)[0] in LINK_ATTRIBUTES):
        warn(f"the graph's attribute {quoted(key)} is not used where it is neither a number nor text")
    return json.dumps({"nodes": nodes, "edges": edges}, default=float)
