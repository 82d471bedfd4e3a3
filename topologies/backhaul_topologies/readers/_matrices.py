"""Adjacency matrices, and matrices of delays."""

import math
import re

from backhaul_topologies._graph import check_size
from backhaul_topologies.readers._listed import Listed, RawEdge
from backhaul_topologies.readers._squares import NO_LINK, Square, named_square, square_by_place, why_no_square
from backhaul_userinput import InputError, Table, quoted, warn

_WIDEST_LINK_TABLE = 6
_CAPTION = re.compile(r"rtt|round.trip|delay|latency|loss|rate|bit|bps|\b[mµun]s\b|\bkm\b", re.IGNORECASE)
_STAND_INS = (999, 9999, 99999, 999999, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)  # for infinity
_Cells = dict[tuple[int, int], tuple[float, str]]  # each one's number and unit


def cell_text(table: Table, cell: str, line: int) -> str:
    number, unit = table.quantity(cell, line)
    return f"{number!r}{unit}"


def as_named_matrix(table: Table) -> Listed | None:
    """None unless the same names head the rows and the columns, which no list has."""
    square = named_square(table)
    return _listed(square, _numbers(table, square)) if square else None


def as_matrix(table: Table, forced: bool) -> Listed | None:
    """A square of numbers whose positive cells are links. None if the table is better read as a list."""
    square = square_by_place(table, named_rows=True) or square_by_place(table, named_rows=False)
    if square is None:
        if forced:
            raise InputError(f"the table is no matrix; {why_no_square(table) or 'it holds too few numbers'}")
        return None
    size, numbers = len(square.names), _numbers(table, square)
    links = _positive(numbers)
    symmetric = all(links.get((j, i)) == link for (i, j), link in links.items())
    diagonal = {links.get((i, i)) for i in range(size)}
    is_bare = len(table.data_rows()[-1].cells) == size
    lists_nodes = is_bare and size <= 3 and all("".join(row.cells).isdigit() for row in square.body)
    symmetric = symmetric and not (lists_nodes and len(diagonal) > 1)  # 0 1 over 1 2 is a path
    if forced or size > _WIDEST_LINK_TABLE or symmetric or diagonal == {None}:
        return _listed(square, numbers)
    if size > 3:
        raise InputError('a square table with a non-zero diagonal is unclear: add a header, or set format = "matrix"')
    return None


def _numbers(table: Table, square: Square) -> _Cells:
    check_size(len(square.names), 0)
    return {
        (i, j): table.quantity(cell, row.line)
        for i, row in enumerate(square.body)
        for j, cell in enumerate(row.cells)
        if cell != "0" and cell.lower() not in NO_LINK
    }


def _positive(numbers: _Cells) -> _Cells:
    return {place: cell for place, cell in numbers.items() if cell[0] > 0}


def _listed(square: Square, numbers: _Cells) -> Listed:
    names, links = square.names, _positive(numbers)
    _warn_of_doubts(names, numbers)
    weighted = set(links.values()) != {(1.0, "")}
    edges: list[RawEdge] = [
        (names[i], names[j], {"weight": f"{number!r}{unit}"} if weighted else {})
        for (i, j), (number, unit) in links.items()
    ]
    captions = (row.cells[0] for row in square.above if _CAPTION.search(row.cells[0]) and weighted)
    unused = tuple(f"the caption {quoted(text)} (cells are one-way delays in delay_unit)" for text in captions)
    return Listed("matrix", [(name, {}) for name in names], edges, unused + square.unused)


def _warn_of_doubts(names: list[str], numbers: _Cells) -> None:
    """Numbers that may not be what they are taken for."""
    between = [number for (i, j), (number, _) in numbers.items() if i != j]
    if len(set(negative := [number for number in between if number < 0])) > 1:  # a single one marks no link
        warn(f"{len(negative):,} negative cells, down to {min(negative):g}, are taken as no link")
    largest = max(between, default=0)
    if largest in _STAND_INS and all(number == largest or number < largest / 2 for number in between):
        warn(f"the cells of {largest:.0f} are taken as links; if they mean no link, write 0 or - there")
    if len(names) > 3 and _ends_in_totals(len(names) - 1, numbers):
        warn(f"the last row and column are taken as the node {quoted(names[-1])}, but hold the sums of the others")


def _ends_in_totals(last: int, numbers: _Cells) -> bool:
    def at(i: int, j: int) -> float:
        return numbers.get((i, j), (0.0, ""))[0]

    others = range(last)
    return any(at(i, last) > 1 for i in others) and all(
        math.isclose(at(i, last), sum(at(i, j) for j in others), rel_tol=1e-3)
        and math.isclose(at(last, i), sum(at(j, i) for j in others), rel_tol=1e-3)
        for i in others
    )
