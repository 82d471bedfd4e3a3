"""Graphs as programs list them: networkx's edge and adjacency lists, and lists that begin with their counts."""

import ast
import re

from backhaul_topologies.readers._listed import Listed, RawEdge, check_counts
from backhaul_userinput import InputError, quoted

_IN_BRACKETS = r"\((?:[^()]|\([^()]*+\))*+\)"  # a grid's nodes are tuples
_WORD = re.compile(rf"{_IN_BRACKETS}(?!\S)|\S++")
_NODE = rf"({_IN_BRACKETS}|\S++(?= )|[^\s,;]++)[\s,;]"
_WITH_DICTIONARY = re.compile(rf"{_NODE}{_NODE}(\{{.{{0,2000}}\}})")
_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(([^()]*)\)")
_TUPLE = re.compile(r"\([^()]*, [^()]*\) \(")
_Lines = list[tuple[int, str]]


def detected(text: str) -> Listed | None:
    """None unless the text shows itself to be one of these lists."""
    lines = _data_lines(text)
    if lines and lines[0][1].endswith("}"):
        return networkx_edges(text)
    rows = [_WORD.findall(line) for _, line in lines]
    if rows and all(row[0].endswith(":") for row in rows):
        return adjacency_list(text)
    if _is_inet(rows):
        return inet(text)
    if _is_adjacency_list(rows, headed=re.search(r"^#.*(\bGMT |adjlist)", text[:1000], re.MULTILINE) is not None):
        return adjacency_list(text)
    return networkx_edges(text)


def _data_lines(text: str) -> _Lines:
    lines = enumerate((line.strip() for line in text.split("\n")), 1)
    return [(number, line) for number, line in lines if line and line[0] != "#"]


def networkx_edges(text: str) -> Listed | None:
    """The lines of `write_edgelist` that no table reader could split: with a dictionary, or between tuples."""
    lines = _data_lines(text)
    if lines and _WITH_DICTIONARY.fullmatch(lines[0][1]):
        return Listed("networkx edge list", [], [_with_dictionary(line, number) for number, line in lines])
    if lines and _TUPLE.match(lines[0][1]):
        return Listed("networkx edge list", [], [_between_tuples(line, number) for number, line in lines])
    return None


def _with_dictionary(line: str, number: int) -> RawEdge:
    """0 1 {'delay': '5ms'}"""
    match = _WITH_DICTIONARY.fullmatch(line)
    try:
        attributes = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", match[3])) if match else None
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        attributes = None
    if not match or not isinstance(attributes, dict):
        raise InputError(f"line {number}: expected two nodes and a dictionary, not {quoted(line)}")
    return match[1], match[2], attributes


def _between_tuples(line: str, number: int) -> RawEdge:
    words = _WORD.findall(line)
    if len(words) not in (2, 3) or not all(word.startswith("(") and word.endswith(")") for word in words[:2]):
        raise InputError(f"line {number}: expected two nodes and perhaps a number, not {quoted(line)}")
    if words[2:] and not re.fullmatch(r"[-+.\de]+", words[2]):
        raise InputError(f"line {number}: {quoted(words[2])} is not a number")
    return words[0], words[1], {"weight": words[2]} if words[2:] else {}


def _is_adjacency_list(rows: list[list[str]], headed: bool) -> bool:
    """Each node begins one line. Either the last has no neighbour left to name, or every link stands twice."""
    neighbours = {row[0]: set(row[1:]) for row in rows}
    if not rows or len(neighbours) < len(rows) or not set().union(*neighbours.values()):
        return False
    if not all(others <= neighbours.keys() for others in neighbours.values()):
        return headed and len({len(row) for row in rows}) > 1
    is_mutual = all(node in neighbours[other] for node, others in neighbours.items() for other in others)
    is_simple = all(len(set(row)) == len(row) for row in rows)
    return headed or not rows[-1][1:] or (is_mutual and is_simple and max(map(len, rows)) > 2)


def adjacency_list(text: str) -> Listed:
    """A node, and then its neighbours."""
    lines = ((number, re.sub(r"^(\S+):( |$)", r"\1 ", line)) for number, line in _data_lines(text))
    rows = [(number, [word.removesuffix(",") for word in _WORD.findall(line)]) for number, line in lines]
    nodes = dict.fromkeys(row[0] for _, row in rows)
    for number, row in rows:
        if lacking := [name for name in row if name not in nodes]:
            raise InputError(
                f"line {number} names the node {quoted(lacking[0])}, which has no line of its own; "
                "the adjacency list is cut short, or needs a line with just that name"
            )
    edges: list[RawEdge] = [(row[0], other, {}) for _, row in rows for other in row[1:]]
    return Listed("adjacency list", [(name, {}) for name in nodes], edges)


def _is_inet(rows: list[list[str]]) -> bool:
    """Two counts, and then the nodes in order, each with two coordinates."""
    if len(rows) < 3 or len(rows[0]) != 2 or not all(re.fullmatch(r"[0-9]{1,9}", word) for word in rows[0]):
        return False
    listed = rows[1 : 1 + min(int(rows[0][0]), 3)]
    in_order = [row[0] for row in listed] == [str(node) for node in range(len(listed))]
    return len(listed) > 1 and in_order and all(len(row) == 3 for row in listed) and len(rows) - 1 != int(rows[0][1])


def inet(text: str) -> Listed:
    rows = [(number, line.split()) for number, line in _data_lines(text)]
    for index, (number, row) in enumerate(rows):
        if len(row) != (3 if index else 2) or not all(re.fullmatch(r"[0-9]{1,9}", word) for word in row):
            raise InputError(f"line {number}: Inet has {'three' if index else 'two'} whole numbers here: {quoted(row)}")
    stated_nodes, stated_edges = map(int, rows[0][1]) if rows else (0, 0)
    body = [row for _, row in rows[1:]]
    count = next((index for index, row in enumerate(body[:stated_nodes]) if row[0] != str(index)), stated_nodes)
    count = min(count, len(body))
    check_counts("its first line", (stated_nodes, stated_edges), (count, len(body) - count), strictly=True)
    edges: list[RawEdge] = [(a, b, {"weight": weight}) for a, b, weight in body[count:]]
    return Listed("Inet topology", [(name, {"x": x, "y": y}) for name, x, y in body[:count]], edges, directed=False)
