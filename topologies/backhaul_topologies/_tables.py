"""Edge lists, link tables and adjacency matrices."""

import ast
import re

from backhaul_topologies._graph import LINK_ATTRIBUTES, RawEdge, RawNode, check_size
from backhaul_userinput import InputError, Row, Table, is_number, nearest, parse_table, quoted, split_header, warn

_ENDS = [
    ("source", "target"), ("source", "destination"), ("source", "dest"), ("src", "dst"), ("src", "dest"),
    ("from", "to"), ("u", "v"), ("node1", "node2"), ("node_1", "node_2"), ("node_a", "node_b"),
    ("from_node", "to_node"), ("source_node", "target_node"), ("origin", "destination"), ("site_a", "site_b"),
]  # fmt: skip
_WIDEST_LINK_TABLE = 6
_NO_LINK = ("", "-", "nan", "inf", "na")
_NETWORKX_LINE = re.compile(r"(\S++) (\S++) (\{.{0,2000}\})")
_Parsed = tuple[list[RawNode], list[RawEdge]]


def parse_tabular(text: str, layout: str | None) -> _Parsed:
    lines = [line.strip() for line in text.split("\n")]
    if _NETWORKX_LINE.fullmatch(next((line for line in lines if line and line[0] != "#"), "")):
        return [], [_networkx_edge(line, n) for n, line in enumerate(lines, 1) if line and line[0] != "#"]
    table = parse_table(text)
    if layout != "matrix" and (headed := table.under_header(_is_link_header)):
        return [], _link_table(table, *headed)
    if layout != "edges" and (matrix := _as_matrix(table, forced=layout == "matrix")):
        return matrix
    return [], _edge_list(table, table.without_titles())


def _networkx_edge(line: str, number: int) -> RawEdge:
    """A line of `networkx.write_edgelist`: 0 1 {'delay': '5ms'}."""
    match = _NETWORKX_LINE.fullmatch(line)
    try:
        attributes = ast.literal_eval(match[3]) if match else None
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        attributes = None
    if not match or not isinstance(attributes, dict):
        raise InputError(f"line {number}: expected two nodes and a dictionary, not {quoted(line)}")
    return match[1], match[2], attributes


def _end_columns(header: list[str]) -> tuple[int, int] | None:
    names = [split_header(cell)[0] for cell in header]
    return next(((names.index(a), names.index(b)) for a, b in _ENDS if a in names and b in names), None)


def _is_link_header(cells: list[str]) -> bool:
    names_attribute = any(split_header(cell)[0] in LINK_ATTRIBUTES for cell in cells[2:])
    return not any(map(is_number, cells)) and (names_attribute or _end_columns(cells) is not None)


def _link_table(table: Table, header: list[str], rows: list[Row]) -> list[RawEdge]:
    ends = _end_columns(header) or (0, 1)
    columns: dict[int, str] = {}
    for index, cell in enumerate(header):
        name = split_header(cell)[0]
        if name in LINK_ATTRIBUTES:
            if LINK_ATTRIBUTES[name] in (LINK_ATTRIBUTES[split_header(other)[0]] for other in columns.values()):
                raise InputError(f"two columns give the {LINK_ATTRIBUTES[name]}; keep one")
            columns[index] = cell
        elif index not in ends and name:
            warn(f"the column {quoted(cell)} is not used; {nearest(name, ('delay', 'jitter', 'loss', 'rate'))}")
    if not columns.keys().isdisjoint(ends):
        raise InputError(f"the header {quoted(header)} lacks the link's two ends; name them source and target")
    if not rows:
        raise InputError("the table has a header, but no link")
    return _edges(table, rows, ends, columns, len(header))


def _edge_list(table: Table, rows: list[Row]) -> list[RawEdge]:
    if not rows:
        raise InputError("the file lists no link")
    first, later = rows[0], rows[1:]
    if later and not any(map(is_number, first.cells)) and all(any(map(is_number, r.cells)) for r in later):
        warn(f"line {first.line} is taken as a header; name its columns source, target, delay, loss and rate")
        rows = later
    if wide := next((row for row in rows if len(row.cells) > 3), None):
        raise InputError(
            f"line {wide.line} has {len(wide.cells)} cells, yet this is no square matrix; "
            "a link table needs a header such as source,target,delay_ms,loss"
        )
    return _edges(table, rows, (0, 1), {2: "weight"}, 3)


def _edges(table: Table, rows: list[Row], ends: tuple[int, int], columns: dict[int, str], width: int) -> list[RawEdge]:
    edges: list[RawEdge] = []
    spellings: dict[str, str] = {}
    for row in rows:
        cells = row.cells + [""] * (width - len(row.cells))
        source, target = (re.sub(r"^(\d+)[.,]0+$", r"\1", cells[end]) for end in ends)  # 3.0 is node 3
        if len(cells) > width or not source or not target:
            raise InputError(f"line {row.line}: expected two nodes and at most {width} cells: {quoted(row.cells)}")
        given = ((name, cells[index]) for index, name in columns.items() if cells[index] not in ("", "-"))
        source, target = (_first_spelling(name, spellings) for name in (source, target))
        edges.append((source, target, {name: _text(table, cell, row.line) for name, cell in given}))
    return edges


def _first_spelling(name: str, spellings: dict[str, str]) -> str:
    if (first := spellings.setdefault(name.casefold(), name)) != name:
        warn(f"{quoted(name)} is taken to be the node {quoted(first)}")
    return first


def _text(table: Table, cell: str, line: int) -> str:
    number, unit = table.quantity(cell, line)
    return f"{number!r}{unit}"


def _as_matrix(table: Table, forced: bool) -> _Parsed | None:
    """A square of numbers whose positive cells are links. None if the table is better read as a list."""
    rows = [row for row in table.rows if not row.cells[0].startswith(("#", "%"))]
    square = _square(rows, named_rows=True) or _square(rows, named_rows=False)
    if square is None:
        if forced:
            raise InputError("the table is not a square matrix of numbers")
        return None
    names, body = square
    check_size(len(names), 0)
    links = {
        (i, j): _text(table, cell, row.line)
        for i, row in enumerate(body)
        for j, cell in enumerate(row.cells)
        if cell.lower() not in _NO_LINK and table.quantity(cell, row.line)[0] > 0
    }
    symmetric = all(links.get((j, i)) == text for (i, j), text in links.items())
    if forced or len(names) > _WIDEST_LINK_TABLE or symmetric or not any(i == j for i, j in links):
        weighted = set(links.values()) != {"1.0"}
        edges: list[RawEdge] = [(names[i], names[j], {"weight": w} if weighted else {}) for (i, j), w in links.items()]
        return [(name, {}) for name in names], edges
    if len(names) > 3:
        raise InputError('a square table with a non-zero diagonal is unclear: add a header, or set layout = "matrix"')
    return None


def _square(rows: list[Row], named_rows: bool) -> tuple[list[str], list[Row]] | None:
    """The names and the numbers, if the last rows form a square, perhaps with names above or to their left."""
    size = max((len(row.cells) for row in rows), default=0) - named_rows
    if not 1 <= size <= len(rows):
        return None
    above, body = rows[:-size], [row._replace(cells=row.cells[named_rows:]) for row in rows[-size:]]
    heading = above.pop().cells if above and len(above[-1].cells) >= max(size, 2) else None
    counted = [[str(first + node) for node in range(size)] for first in (0, 1)]
    names = [row.cells[0] for row in rows[-size:]] if named_rows else heading or counted[0]
    if named_rows and heading:  # the corner holds a caption, or nothing
        fits = heading[-size:] == names and not any(map(is_number, heading[:-size]))
    else:  # up to three columns, names on one side alone could as well be an edge list
        fits = size > 3 or not (named_rows or (heading and names in counted))
    fits = fits and (names in counted or not any(map(is_number, names)))
    fits = fits and not any(sum(map(is_number, row.cells)) > 1 for row in above)
    fits = fits and all(is_number(cell) or cell.lower() in _NO_LINK for row in body for cell in row.cells)
    return (names, body) if fits else None
