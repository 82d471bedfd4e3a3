"""GML, GraphML and node-link JSON."""

import html
import json
import re
from typing import Any

from backhaul_topologies.readers._attributes import unused_of_graph
from backhaul_topologies.readers._listed import Listed, check_counts
from backhaul_userinput import InputError, check_nesting, quoted

_GML_TOKEN = re.compile(r'"[^"]*+"?|#[^\n]*+|[\[\]]|[^\s\[\]"]++')
_LEADING_COMMENTS = re.compile(r"\A(?:\s*//.*\n)++")


def gml(text: str) -> Listed:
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
    nodes, edges = ([dict(block) for block in blocks(graph, name)] for name in ("node", "edge"))
    return _from_records("GML", nodes, edges, {"directed": False} | dict(graph))


def graphml(text: str) -> Listed:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(re.sub(r"^\s*(<\?xml[^>]*\?>)?", "", text))
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are not expanded; remove its DOCTYPE") from None
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is damaged: {error}") from None
    if (tag := root.tag.rpartition("}")[2]) != "graphml":
        raise InputError(f"the format is unknown: this is XML, but its root is {quoted(tag)}, not 'graphml'")
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name", "" if key.get("yfiles.type") else key.get("id")) for key in keys}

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
    nodes, edges, (whole,) = records(graph, "node"), records(graph, "edge"), records(root, "graph")
    check_counts("its graph element", (graph.get("parse.nodes"), graph.get("parse.edges")), (len(nodes), len(edges)))
    return _from_records("GraphML", nodes, edges, whole | {"directed": graph.get("edgedefault") == "directed"})


def node_link(text: str) -> Listed:
    check_nesting(text)
    try:
        data = json.loads(
            _LEADING_COMMENTS.sub("", text), object_hook=lambda fields: {key.lower(): v for key, v in fields.items()}
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"the JSON is damaged: {error}") from None
    edges = data.get("edges", data.get("links")) if isinstance(data, dict) else None
    if not isinstance(edges, list) or not isinstance(nodes := data.get("nodes", []), list):
        raise InputError('node-link JSON needs a list "nodes" and a list "edges" or "links"')
    nodes = [{"id": index} | node if isinstance(node, dict) else {"id": node} for index, node in enumerate(nodes)]
    whole = data | (data["graph"] if isinstance(data.get("graph"), dict) else {})
    if isinstance(stats := whole.get("stats"), dict):  # topohub's
        check_counts("its stats entry", (stats.get("nodes"), stats.get("links")), (len(nodes), len(edges)))
    return _from_records("node-link JSON", nodes, edges, whole)


def _only_graph(graphs: list[Any]) -> Any:
    if len(graphs) != 1:
        raise InputError(f"the file holds {len(graphs)} graphs, not one")
    return graphs[0]


def _from_records(format: str, nodes: list[Any], edges: list[Any], whole: dict[str, Any]) -> Listed:
    def name(record: Any, key: str, kind: str, index: int) -> str:
        if not isinstance(record, dict) or record.get(key) is None:
            raise InputError(f"{kind} number {index + 1} has no {key}")
        value = record[key]
        return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()

    return Listed(
        format,
        [(name(node, "id", "node", index), node) for index, node in enumerate(nodes)],
        [(name(e, "source", "edge", index), name(e, "target", "edge", index), e) for index, e in enumerate(edges)],
        tuple(unused_of_graph(whole)),
        None if whole.get("directed") is None else whole["directed"] in (True, "1"),
    )
