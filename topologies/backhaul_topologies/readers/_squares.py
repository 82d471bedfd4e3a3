"""Finding the square in a table: its nodes' names, and its cells without any totals."""

from collections import Counter
from typing import NamedTuple

from backhaul_topologies.readers._attributes import is_label
from backhaul_userinput import STATISTICS, TOTALS, InputError, Row, Table, is_number, quoted, warn

NO_LINK = {
    "", "-", "--", "---", "–", "—", ".", "nan", "na", "n/a", "n.a.", "#n/a", "<na>", "none", "null", "no link",
    "inf", "+inf", "-inf", "infinity", "∞",
}  # fmt: skip
_SUMS = ("totals", "row total", "column total", "all", "σ", "∑", "summe", "gesamt", "gesamtergebnis")
_MARGINS = TOTALS | dict.fromkeys(_SUMS, "sum") | {"degree": ""}  # with what can be checked of each
_HEADER_WITHIN = 12


class Square(NamedTuple):
    """Row i of the body, and cell i of each row, belong to name i."""

    names: list[str]
    body: list[Row]
    above: list[Row]  # titles, and the header
    unused: tuple[str, ...] = ()


def is_entry(cell: str) -> bool:
    return (is_number(cell) and cell.count(".") < 3) or cell.lower() in NO_LINK  # an IP address is a name


def named_square(table: Table) -> Square | None:
    """The square of a table that has mostly the same names above and to the left. They are matched by name."""
    data, found = table.data_rows(), []
    for header in table.rows[:_HEADER_WITHIN]:
        if len(data) > 2 * (len(header.cells) + _HEADER_WITHIN):
            continue
        body = [row for row in data if row.line > header.line]
        columns = _column_names(header, body, table.delimiter)
        if any(map(is_number, columns)) and any(r.line < header.line and r.cells[2:] for r in data):
            continue  # it is a row of numbers under another header
        shared = _folded(columns) & _folded([row.cells[0] for row in body])
        if header.cells[0].startswith(("#", "%")) and not len(shared) == len(columns) == len(body):
            continue  # a comment may just mention some nodes
        if len(shared) >= max(2, len(columns) / 2) and _is_mostly_entries([row.cells[1:] for row in body]):
            found.append((len(shared), header.line, columns, body))
    if not found:
        return None
    _, line, columns, body = max(found)
    above = [row for row in data if row.line <= line]
    square = _matched(table, columns, body, above)
    spare = [f"line {row.line}" for row in above if row.line < line and sum(map(is_number, row.cells)) > 1]
    return square._replace(unused=(*spare, *square.unused))


def _folded(names: list[str]) -> set[str]:
    return {name.casefold() for name in names}


def _is_mostly_entries(rows: list[list[str]]) -> bool:
    cells = [cell for row in rows for cell in row if cell]
    return 2 * sum(map(is_entry, cells)) > len(cells)


def _column_names(header: Row, body: list[Row], delimiter: str) -> list[str]:
    """Those after the corner, which R and pandas leave out. Empty if the row could be one of numbers or a link."""
    cells = [header.cells[0].lstrip("#% "), *header.cells[1:]]
    if delimiter == " " and not cells[0]:
        del cells[0]
    has_corner = max((len(row.cells) for row in body), default=0) <= len(cells)
    has_corner = has_corner or not cells or cells[0].casefold() not in _folded([row.cells[0] for row in body])
    names = cells[1:] if has_corner else cells
    if not any(map(is_number, names)):
        return names
    if not has_corner or len(names) < 3 or len(set(names)) < len(names):
        return []
    if cells[0]:
        return [] if is_entry(cells[0]) else names
    # An empty corner could be the first cell of an empty diagonal.
    return names if any(any(row.cells[index : index + 1]) for index, row in enumerate(body, 1)) else []


def _matched(table: Table, columns: list[str], rows: list[Row], above: list[Row]) -> Square:
    known = _folded(columns)
    notes = [row for row in rows if len(row.cells) == 1 and row.cells[0].casefold() not in known]
    rows = [row for row in rows if row not in notes]
    if wide := next((row for row in rows if len(row.cells) > len(columns) + 1), None):
        raise InputError(
            f"line {wide.line} has {len(wide.cells) - 1} cells, but the matrix names {len(columns)} columns"
        )
    remarks = _columns_of_text(columns, rows)
    spare = [f"the column {quoted(columns[j] or j + 2)}" for j in remarks if not is_label(columns[j])]
    columns = [name for j, name in enumerate(columns) if j not in remarks]
    cells = [row._replace(cells=[cell for j, cell in enumerate(row.cells[1:]) if j not in remarks]) for row in rows]
    columns, names, body, unused = _without_margins(table, columns, [row.cells[0] for row in rows], cells)
    if [name.casefold() for name in names] != [name.casefold() for name in columns]:
        _check_names(columns, names)
        place = {name.casefold(): index for index, name in enumerate(names)}
        order = [place[name.casefold()] for name in columns]
        names, body = [names[index] for index in order], [body[index] for index in order]
    for index, row in enumerate(body):
        for other, cell in enumerate(row.cells):
            if other != index and not is_entry(cell):
                raise InputError(_no_entry(row, cell))
        if not all(map(is_entry, row.cells[index : index + 1])):  # the diagonal is often crossed out
            row.cells[index] = ""
    return Square(names, body, above, (*spare, *unused, *(f"line {row.line}" for row in notes)))


def _columns_of_text(columns: list[str], rows: list[Row]) -> list[int]:
    """Those that no row is named after, and that hold remarks and no number."""
    known, found = _folded([row.cells[0] for row in rows]), []
    for j, name in enumerate(columns):
        if name.casefold() not in known:
            cells = [cell for row in rows for cell in row.cells[j + 1 : j + 2]]
            if not any(map(is_number, cells)) and (is_label(name) or not all(map(is_entry, cells))):
                found.append(j)
    return found


def _check_names(columns: list[str], rows: list[str]) -> None:
    problems = []
    for names, own, others, other in ((columns, "column", rows, "row"), (rows, "row", columns, "column")):
        counts, known = Counter(name.casefold() for name in names), _folded(others)
        if twice := [name for name in names if counts[name.casefold()] > 1]:
            raise InputError(f"the matrix has more than one {own} named {quoted(twice[0])}")
        if lacking := [quoted(name) for name in names if name.casefold() not in known]:
            more = f" and {len(lacking) - 5:,} more" if lacking[5:] else ""
            problems.append(f"{', '.join(lacking[:5])}{more} {'have' if lacking[1:] else 'has'} no {other}")
    if problems:
        raise InputError(f"a matrix needs a row and a column for each node, but {', and '.join(problems)}")


def _without_margins(
    table: Table, columns: list[str], names: list[str], rows: list[Row]
) -> tuple[list[str], list[str], list[Row], list[str]]:
    """Leave out the rows and columns of totals, after checking them. Also gives those that cannot be checked."""
    grid = [row.cells + [""] * (len(columns) - len(row.cells)) for row in rows]
    crossing = {name.casefold(): grid[i][j] for i, name in enumerate(names) for j in _places(name, columns)}
    kept_rows, kept_columns = _nodes_among(names, crossing), _nodes_among(columns, crossing)
    by_row = [[cells[j] for j in kept_columns] for cells in grid]
    by_column = [[grid[i][j] for i in kept_rows] for j in range(len(columns))]
    unused = []
    for noun, labels, kept, stated, summed in (
        ("row", names, kept_rows, by_row, [(columns[j], by_column[j]) for j in kept_columns]),
        ("column", columns, kept_columns, by_column, [(names[i], by_row[i]) for i in kept_rows]),
    ):
        for margin in sorted(set(range(len(labels))) - set(kept)):
            what = f"the {noun} {quoted(labels[margin])}"
            if kind := _MARGINS.get(_word(labels[margin])):
                _check_margin(table, what, kind, stated[margin], summed)
            else:
                unused.append(what)
    for name in (names[i] for i in kept_rows if _is_margin_word(names[i])):
        warn(f"{quoted(name)} is taken as a node; if it sums up the others, delete its row and column")
    body = [rows[i]._replace(cells=by_row[i]) for i in kept_rows]
    return [columns[j] for j in kept_columns], [names[i] for i in kept_rows], body, unused


def _word(name: str) -> str:
    return name.lower().rstrip(":")


def _is_margin_word(name: str) -> bool:
    return _word(name) in _MARGINS or _word(name) in STATISTICS


def _places(name: str, columns: list[str]) -> list[int]:
    """The columns of this name, if it could be a margin's."""
    return (
        [j for j, other in enumerate(columns) if other.casefold() == name.casefold()] if _is_margin_word(name) else []
    )


def _nodes_among(names: list[str], crossing: dict[str, str]) -> list[int]:
    """With both a row and a column, Max is a node, and so is a Total that has a zero where they cross."""

    def is_node(name: str) -> bool:
        if name.casefold() in crossing:
            return _word(name) in STATISTICS or crossing[name.casefold()] in ("0", "0.0")
        return not _is_margin_word(name)

    return [index for index, name in enumerate(names) if is_node(name)]


def _check_margin(table: Table, what: str, kind: str, stated: list[str], summed: list[tuple[str, list[str]]]) -> None:
    for claim, (name, cells) in zip(stated, summed, strict=True):
        if (found := table.other_total(cells, kind, claim)) is not None:
            warn(f"{what} gives {quoted(name)} the {kind} {claim}, but its cells give {found:.6g}")
            return


def square_by_place(table: Table, named_rows: bool) -> Square | None:
    """The last rows, if they form a square, perhaps with names above or to their left."""
    rows = table.data_rows()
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
    if not fits or not all(is_entry(cell) for row in body for cell in row.cells):
        return None
    if not any(map(_is_margin_word, names)):
        return Square(names, body, rows[:-size])
    _, names, body, unused = _without_margins(table, names, names, body)
    return Square(names, body, rows[:-size], tuple(unused))


def _is_adjacency(body: list[Row]) -> bool:
    """Symmetric, with zeros on the diagonal."""
    cells = [tuple(row.cells) for row in body]
    return cells == list(zip(*cells, strict=False)) and all(row[index] == "0" for index, row in enumerate(cells))


def why_no_square(table: Table) -> str | None:
    """For a table that is mostly numbers, and in which no square was found."""
    rows = [row for row in table.data_rows() if any(map(is_number, row.cells[1:]))]
    if not _is_mostly_entries([row.cells[1:] for row in rows]):
        return None
    is_named = not any(is_entry(row.cells[0]) for row in rows)
    for row in rows:
        if odd := [cell for cell in row.cells[is_named:] if not is_entry(cell)]:
            return _no_entry(row, odd[0])
    width = max(len(row.cells) for row in rows) - is_named
    if width == len(rows):
        return "the names of its columns are not those of its rows"
    return f"it is not square: it has {len(rows):,} rows of up to {width:,} numbers"


def _no_entry(row: Row, cell: str) -> str:
    return f"line {row.line}: {quoted(cell)} is neither a number nor a mark for no link, such as 0, - or n/a"
