"""Adjacency matrices, and matrices of delays."""

import re

from backhaul_topologies._graph import Listed, RawEdge, check_size
from backhaul_userinput import InputError, Row, Table, is_number, quoted

_WIDEST_LINK_TABLE = 6
_NO_LINK = ("", "-", "nan", "inf", "na")
_CAPTION = re.compile(r"rtt|round.trip|delay|latency|loss|rate|bit|bps|\b[mµun]s\b|\bkm\b", re.IGNORECASE)


def cell_text(table: Table, cell: str, line: int) -> str:
    number, unit = table.quantity(cell, line)
    return f"{number!r}{unit}"


def as_matrix(table: Table, forced: bool) -> Listed | None:
    """A square of numbers whose positive cells are links. None if the table is better read as a list."""
    rows = table.data_rows()
    square = _square(rows, named_rows=True) or _square(rows, named_rows=False)
    if square is None:
        if forced:
            raise InputError("the table is not a square matrix of numbers")
        return None
    names, body = square
    check_size(len(names), 0)
    links = {
        (i, j): cell_text(table, cell, row.line)
        for i, row in enumerate(body)
        for j, cell in enumerate(row.cells)
        if cell.lower() not in _NO_LINK and table.quantity(cell, row.line)[0] > 0
    }
    symmetric = all(links.get((j, i)) == text for (i, j), text in links.items())
    diagonal = {links.get((i, i)) for i in range(len(names))}
    lists_nodes = len(rows[-1].cells) == len(names) <= 3 and all("".join(row.cells).isdigit() for row in body)
    symmetric = symmetric and not (lists_nodes and len(diagonal) > 1)  # 0 1 over 1 2 is a path
    if forced or len(names) > _WIDEST_LINK_TABLE or symmetric or diagonal == {None}:
        weighted = set(links.values()) != {"1.0"}
        edges: list[RawEdge] = [(names[i], names[j], {"weight": w} if weighted else {}) for (i, j), w in links.items()]
        captions = (row.cells[0] for row in rows[: -len(body)] if _CAPTION.search(row.cells[0]) and weighted)
        unused = tuple(f"the caption {quoted(text)} (cells are one-way delays in delay_unit)" for text in captions)
        return Listed("matrix", [(name, {}) for name in names], edges, unused)
    if len(names) > 3:
        raise InputError('a square table with a non-zero diagonal is unclear: add a header, or set format = "matrix"')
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
        same = [name.casefold() for name in heading[-size:]] == [name.casefold() for name in names]
        fits = same and not any(map(is_number, heading[:-size]))
    else:  # up to three columns, names on one side alone could as well be an edge list
        fits = size > 3 or not (named_rows or (heading and names in counted and not _is_adjacency(body)))
    fits = fits and (names in counted or not any(map(is_number, names)))
    fits = fits and not any(sum(map(is_number, row.cells)) > 1 for row in above)
    fits = fits and all(_is_entry(cell) for row in body for cell in row.cells)
    return (names, body) if fits else None


def _is_entry(cell: str) -> bool:
    return (is_number(cell) and cell.count(".") < 3) or cell.lower() in _NO_LINK  # an IP address is a name


def _is_adjacency(body: list[Row]) -> bool:
    """Symmetric, with zeros on the diagonal."""
    cells = [tuple(row.cells) for row in body]
    return cells == list(zip(*cells, strict=False)) and all(row[index] == "0" for index, row in enumerate(cells))
