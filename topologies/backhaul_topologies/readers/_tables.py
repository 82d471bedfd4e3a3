"""Link tables and edge lists, and telling them from other tables."""

import re
from itertools import takewhile

from backhaul_topologies.readers._attributes import LINK_ATTRIBUTES, is_label
from backhaul_topologies.readers._listed import Listed, RawEdge, check_counts
from backhaul_topologies.readers._matrices import as_matrix, as_named_matrix, cell_text
from backhaul_topologies.readers._site_columns import is_site_header
from backhaul_topologies.readers._site_files import is_opencellid
from backhaul_topologies.readers._squares import why_no_square
from backhaul_userinput import InputError, Row, Table, is_number, parse_table, quoted, split_header, warn

_ENDS = [
    ("source", "target"), ("source", "destination"), ("source", "dest"), ("src", "dst"), ("src", "dest"),
    ("from", "to"), ("u", "v"), ("node1", "node2"), ("node_1", "node_2"), ("node_a", "node_b"),
    ("from_node", "to_node"), ("source_node", "target_node"), ("origin", "destination"), ("site_a", "site_b"),
]  # fmt: skip
# These name the ends only beside a link's attribute, since they may also be the nodes of an edge list.
_LIKELY_ENDS = [*_ENDS, ("tx", "rx"), ("sender", "receiver"), ("start", "end"), ("a", "b"), ("a", "z"), ("i", "j")]
_NAMES_A_NODE = r"(?:node|site|station|host|router|city|end|id|name|ip)"
_END = re.compile(rf"(?:{_NAMES_A_NODE}_?)?([a-z]+?)(?:_?{_NAMES_A_NODE}){{0,2}}")
_ROW_NUMBER = re.compile(r"|unnamed:_0|index|no\.?|nr\.?")
_REMARK = re.compile(r"notes?|comments?|remarks?|description")
_STATED_COUNTS = re.compile(r"\bnodes ?[:=] ?(\d{1,9})\W+(?:edges|links) ?[:=] ?(\d{1,9})", re.IGNORECASE)
_TRIED = "GML, GraphML, node-link JSON, Inet, an adjacency list, a link table, a matrix"
_USE_SITES = "give it as topology.sites, and topology.kind will link them"


def parse_tabular(text: str, layout: str | None) -> Listed:
    table = parse_table(text)
    listed = _read(table, layout)
    if stated := _STATED_COUNTS.search(table.comments()):  # as SNAP's files do
        check_counts("its comment", (stated[1], stated[2]), _counted(listed.edges, len(listed.nodes)))
    return listed._replace(format=f"Markdown {listed.format}") if table.markdown else listed


def _read(table: Table, layout: str | None) -> Listed:
    if layout != "edges" and (matrix := as_named_matrix(table)):
        return matrix
    above_the_numbers = takewhile(lambda row: not any(map(is_number, row.cells[1:])), table.rows[:50])
    headers = [[cell.lstrip("#% ") for cell in row.cells] for row in above_the_numbers]
    lists_sites = is_opencellid(table.rows[0]) or any(is_site_header(h) and not _end_columns(h) for h in headers)
    lists_sites = lists_sites and any(cell.lstrip("-")[:1].isdigit() for cell in table.rows[-1].cells)
    if layout != "matrix" and not (lists_sites and layout is None) and (headed := table.under_header(_is_link_header)):
        header, rows = headed
        recur = len(header) == 2 and header[1] in {cell for row in rows for cell in row.cells}
        if not recur or split_header(header[0])[0] == "source":  # otherwise the names are those of two nodes
            return _link_table(table, header, rows)
    if layout != "edges" and (matrix := as_matrix(table, forced=layout == "matrix")):
        return matrix
    if lists_sites and layout is None:
        raise InputError(f"this is a list of sites, with no links; {_USE_SITES}")
    return _edge_list(table, forced=layout == "edges")


def _counted(edges: list[RawEdge], declared: int = 0) -> tuple[int, int]:
    return declared or len({end for source, target, _ in edges for end in (source, target)}), len(edges)


def _end_columns(header: list[str]) -> tuple[int, int] | None:
    names = [split_header(cell)[0] for cell in header]
    return next(((names.index(a), names.index(b)) for a, b in _ENDS if a in names and b in names), None)


def _after_an_id(header: list[str]) -> tuple[int, int] | None:
    """The ends, where the first column names the link itself."""
    first, *ends = [split_header(cell)[0] for cell in header[:3]] or [""]
    is_id = re.fullmatch(r"(link|edge)(_?(id|name|no))?|id", first) and len(ends) == 2
    return (1, 2) if is_id and not any(end in LINK_ATTRIBUTES or is_label(end) for end in ends) else None


def _likely_ends(header: list[str]) -> tuple[int, int] | None:
    """Such as source_id and target_id, or A end and Z end."""
    stems = [end[1] if (end := _END.fullmatch(split_header(cell)[0])) else "" for cell in header]
    for first, second in _LIKELY_ENDS:
        if first in stems and second in stems:
            a, b = stems.index(first), stems.index(second)
            if min(a, b) < 2 or all(map(is_label, header[:2])):  # after site and peer, tx and rx may be counts
                return (a, b) if first[1:] else (min(a, b), max(a, b))  # letters give no direction
    return None


def _ends(header: list[str]) -> tuple[int, int]:
    """By their names. Failing that by their place, with a warning if other columns could be meant."""
    if named := _end_columns(header) or _likely_ends(header):
        return named
    names = [split_header(cell)[0] for cell in header]
    free = [index for index, name in enumerate(names) if name not in LINK_ATTRIBUTES and not _REMARK.fullmatch(name)]
    is_numbered = free[:3] == [0, 1, 2] and _ROW_NUMBER.fullmatch(names[0]) and names[1] and names[2]
    ends = (1, 2) if is_numbered or _after_an_id(header) else (0, 1)
    if set(ends) <= set(free) and any(index > ends[1] and names[index] for index in free):
        first, second = (quoted(header[end]) for end in ends)
        warn(f"{first} and {second} are taken as a link's ends, by their place; name those source and target")
    return ends


def _is_link_header(cells: list[str]) -> bool:
    names_attribute = any(split_header(cell)[0] in LINK_ATTRIBUTES for cell in cells[2:])
    return not any(map(is_number, cells)) and bool(names_attribute or _end_columns(cells) or _after_an_id(cells))


def _link_table(table: Table, header: list[str], rows: list[Row]) -> Listed:
    ends = _ends(header)
    columns: dict[int, str] = {}
    filled = {index for row in rows for index, cell in enumerate(row.cells) if cell not in ("", "-")}
    unused = []
    for index, cell in enumerate(header):
        name = split_header(cell)[0]
        if name in LINK_ATTRIBUTES:
            if LINK_ATTRIBUTES[name] in (LINK_ATTRIBUTES[split_header(other)[0]] for other in columns.values()):
                raise InputError(f"two columns give the {LINK_ATTRIBUTES[name]}; keep one")
            columns[index] = cell
            unused += [] if index in filled else [f"the empty column {quoted(cell)}"]
        elif index not in ends and index in filled and not (is_label(cell) and (name or index == 0)):
            unused.append(f"the column {quoted(cell) if name else index + 1}")
    if not columns.keys().isdisjoint(ends):
        raise InputError(f"the header {quoted(header)} lacks the link's two ends; name them source and target")
    if not rows:
        raise InputError("the table has a header, but no link")
    if short := [row.line for row in rows if row.width <= max(filled & set(range(len(header))))]:
        warn(f"line {short[0]} has fewer cells than the header, and may have been cut ({len(short)} in all)")
    return Listed("link table", [], _edges(table, rows, ends, columns, len(header)), tuple(unused))


def _edge_list(table: Table, forced: bool) -> Listed:
    counts, rows = _without_counts(table, forced)
    if not rows:
        raise InputError("the file lists no link")
    first, later = rows[0], rows[1:]
    if later and not any(map(is_number, first.cells)) and all(any(map(is_number, r.cells)) for r in later):
        rows = later
    if doubt := _why_no_edge_list(rows) or (None if forced else _why_no_network(rows)):
        if forced:
            raise InputError(doubt)
        if len(rows[-1].cells) > 3 and (flaw := why_no_square(table)):
            doubt += f"; as a matrix, {flaw}"
        raise InputError(f"the format is unknown: it is not {_TRIED} or an edge list; as the last, {doubt}")
    if rows is later:
        if any(split_header(cell)[0] in LINK_ATTRIBUTES for cell in first.cells[:2]):
            raise InputError(f"the header {quoted(first.cells)} lacks the link's two ends; name them source and target")
        warn(f"line {first.line} is taken as a header; name its columns source, target, delay, loss and rate")
    edges = _edges(table, rows, (0, 1), {2: "weight"}, 3)
    if counts:  # nodes without links are counted, but not listed
        check_counts("its first line", counts, _counted(edges))
    if not forced and (doubt := _doubt(rows)):
        warn(f'{doubt}; topology.format = "edges" confirms this reading')
    return Listed("edge list", [], edges)


def _doubt(rows: list[Row]) -> str | None:
    first, rest = set(rows[0].cells[:2]), {cell for row in rows[1:] for cell in row.cells[:2]}
    if len(rows) < 3:
        return None
    if first.isdisjoint(rest):
        other = f"a header, or counts (the other lines have {len(rest)} nodes and {len(rows) - 1} links)"
        return f"line {rows[0].line}, {quoted(' '.join(rows[0].cells))}, is taken as a link, but could be {other}"
    has_loop = any(row.cells[0] == row.cells[1] for row in rows)
    if has_loop and all(re.fullmatch(r"-?\d*[05]", name) for name in first | rest):
        return f"the numbers are taken as nodes, but look like coordinates; if they are, {_USE_SITES}"
    return None


def _without_counts(table: Table, forced: bool) -> tuple[tuple[int, int | None] | None, list[Row]]:
    """Some lists begin with the numbers of their nodes and links."""
    rows = table.data_rows()
    if len(rows) > 2 and re.fullmatch(r"\d{1,9}", " ".join(rows[0].cells)):
        return (int(rows[0].cells[0]), None), rows[1:]
    if (
        forced
        or len(rows) < 3
        or len(rows[0].cells) != 2
        or not re.fullmatch(r"\d{1,9} \d{1,9}", " ".join(rows[0].cells))
    ):
        return None, table.without_titles()
    nodes, links = map(int, rows[0].cells)
    names = {cell for row in rows[1:] for cell in row.cells[:2]}
    if all(len(row.cells) == 3 for row in rows[1:]) and (links == len(rows) - 1 or nodes == len(names)):
        return (nodes, links), rows[1:]
    if (nodes, links) == (len(names), len(rows) - 1):
        warn(f"line {rows[0].line} is taken as a link, but could count the nodes and links; if it does, remove it")
    return None, table.without_titles()


def _why_no_edge_list(rows: list[Row]) -> str | None:
    for row in rows:
        if not 2 <= len(row.cells) <= 3:
            advice = "a wider table needs a header such as source,target,delay_ms,loss"
            return f"line {row.line} has {len(row.cells)} cells, not two nodes and perhaps a number ({advice})"
        if row.cells[2:] and row.cells[2] != "-" and not is_number(row.cells[2]):
            return f"line {row.line}: {quoted(row.cells[2])} is not a number"
    return None


def _why_no_network(rows: list[Row]) -> str | None:
    """Nodes have whole numbers or names, and the links of a network share some."""
    advice = f'if these are sites, {_USE_SITES}, and if links, set topology.format = "edges"'
    firsts, seconds = ({row.cells[column] for row in rows} for column in (0, 1))
    if len(firsts | seconds) == 2 * len(rows) and any(len(cell.split()) > 4 for cell in firsts | seconds):
        return "its nodes would be sentences, none of them with a second link"
    if all(map(is_number, seconds)) and firsts.isdisjoint(seconds) and len(seconds) > 1:
        if any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in seconds):
            return f"its nodes would be fractions; {advice}"
        if len(firsts) == len(rows) > 2 and all(len(row.cells) == 3 for row in rows):
            return f"no node of its first column would have a second link; {advice}"
    return None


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
        edges.append((source, target, {name: cell_text(table, cell, row.line) for name, cell in given}))
    return edges


def _first_spelling(name: str, spellings: dict[str, str]) -> str:
    if (first := spellings.setdefault(name.casefold(), name)) != name:
        warn(f"{quoted(name)} is taken to be the node {quoted(first)}")
    return first
