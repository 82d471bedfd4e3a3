"""Topology files. The content tells the format, since real files have any extension or none."""

import html
import json
import re
from typing import Any

import networkx as nx

from backhaul_topologies._graph import RawEdge, RawNode, assemble
from backhaul_topologies._tables import parse_tabular
from backhaul_userinput import InputError, check_nesting, quoted

_GML_TOKEN = re.compile(r'"[^"]*+"?|#[^\n]*+|[\[\]]|[^\s\[\]"]++')
_Parsed = tuple[list[RawNode], list[RawEdge]]


def parse_graph(text: str, layout: str | None = None) -> nx.Graph:
    """Read GML, GraphML, node-link JSON or a table. `layout` ("edges" or "matrix") settles an unclear table."""
    start = text.lstrip()[:1]
    if start == "<":
        parse = _graphml
    elif start in ("{", "["):
        parse = _node_link
    elif re.search(r"\bgraph\s*+\[", text[:10_000], re.IGNORECASE):
        parse = _gml
    else:
        return assemble(*parse_tabular(text, layout))
    if layout:
        raise InputError("topology.layout is for edge lists and matrices, and this file is neither")
    nodes, edges = parse(text)
    if not nodes and not edges:
        raise InputError("the file declares no node")
    return assemble(nodes, edges)


def to_node_link(graph: nx.Graph) -> str:
    """Any networkx graph as the text of a file, which a log can identify and a cluster can receive."""

    def plain(attributes: dict[Any, Any]) -> dict[str, Any]:
        values = {str(key): v.tolist() if hasattr(v, "tolist") else v for key, v in attributes.items()}
        return {key: v for key, v in values.items() if isinstance(v, str | int | float) or key == "pos"}

    nodes = [plain(data) | {"id": str(node)} for node, data in graph.nodes(data=True)]
    edges = [plain(data) | {"source": str(a), "target": str(b)} for a, b, data in graph.edges(data=True)]
    return json.dumps({"nodes": nodes, "edges": edges}, default=float)


def _gml(text: str) -> _Parsed:
    """networkx's reader refuses most Topology Zoo files, for their repeated labels and parallel edges."""
    check_nesting(text)
    stack: list[list[tuple[str, Any]]] = [[]]
    key = None
    for match in _GML_TOKEN.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and token[0].isalpha():
            key = token.lower()
        elif key is None or token == "]":
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"line {line}: GML expects a {'value' if key else 'key'} here, not {quoted(token)}")
        else:
            block: list[tuple[str, Any]] = []
            stack[-1].append((key, block if token == "[" else html.unescape(token.strip('"'))))
            if token == "[":
                stack.append(block)
            key = None
    if len(stack) > 1 or key:
        raise InputError("the GML ends before its brackets close")

    def blocks(parent: list[tuple[str, Any]], name: str) -> list[list[tuple[str, Any]]]:
        return [value for key, value in parent if key == name and isinstance(value, list)]

    graph = _only_graph(blocks(stack[0], "graph"))
    return _from_records(*([dict(block) for block in blocks(graph, name)] for name in ("node", "edge")))


def _graphml(text: str) -> _Parsed:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(re.sub(r"^\s*(<\?xml[^>]*\?>)?", "", text))
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are not expanded; remove its DOCTYPE") from None
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is damaged: {error}") from None
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name", "") for key in keys}

    def records(graph: Any, tag: str) -> list[dict[str, Any]]:
        defaults = {names[k.get("id")]: k.findtext("{*}default") for k in keys if k.get("for") in (tag, "all")}
        return [
            {name: value for name, value in defaults.items() if value}
            | {names.get(data.get("key"), data.get("key")): data.text for data in item.findall("{*}data")}
            | item.attrib
            for item in graph.findall("{*}" + tag)
        ]

    graph = _only_graph(root.findall("{*}graph"))
    if graph.find("{*}node/{*}graph") is not None or graph.find("{*}hyperedge") is not None:
        raise InputError("nested graphs and hyperedges are not supported")
    return _from_records(records(graph, "node"), records(graph, "edge"))


def _node_link(text: str) -> _Parsed:
    check_nesting(text)
    try:
        data = json.loads(text, object_hook=lambda fields: {key.lower(): v for key, v in fields.items()})
    except (ValueError, RecursionError) as error:
        raise InputError(f"the JSON is damaged: {error}") from None
    edges = data.get("edges", data.get("links")) if isinstance(data, dict) else None
    if not isinstance(edges, list) or not isinstance(nodes := data.get("nodes", []), list):
        raise InputError('node-link JSON needs a list "nodes" and a list "edges" or "links"')
    nodes = [{"id": index} | node if isinstance(node, dict) else {"id": node} for index, node in enumerate(nodes)]
    return _from_records(nodes, edges)


def _only_graph(graphs: list[Any]) -> Any:
    if len(graphs) != 1:
        raise InputError(f"the file holds {len(graphs)} graphs, not one")
    return graphs[0]


def _from_records(nodes: list[Any], edges: list[Any]) -> _Parsed:
    def name(record: Any, key: str, kind: str, index: int) -> str:
        if not isinstance(record, dict) or record.get(key) is None:
            raise InputError(f"{kind} number {index + 1} has no {key}")
        value = record[key]
        return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()

    return (
        [(name(node, "id", "node", index), node) for index, node in enumerate(nodes)],
        [(name(e, "source", "edge", index), name(e, "target", "edge", index), e) for index, e in enumerate(edges)],
    )
