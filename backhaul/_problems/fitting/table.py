"""A user's table of samples: a row for each, a column to predict, and the other numeric columns as features."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from backhaul._problems.fitting.losses import Array
from backhaul._problems.fitting.samples import MAX_FEATURES, Samples
from backhaul_emulator import frozen
from backhaul_userinput import (
    InputError,
    Reading,
    Row,
    Table,
    file_text,
    is_number,
    nearest,
    parse_table,
    quoted,
    refuse_known,
    split_header,
    warn,
)

_OTHER_FORMATS = {"LIBSVM's sparse format": r"\A\S+( \d+:\S+){2}", "JSON": r'\A\[?\s*\{\s*"', "ARFF": r"^@relation\b"}
_ROW_NUMBERS = re.compile(r"id|index|idx|row|row_?names|no\.?|nr\.?|unnamed:_0|.*_id")
_TARGET_NAMES = ("y", "target", "label", "class", "response", "outcome")
_MISSING = re.compile(r"|-|\?|n/?a|nan|null|none|#.*", re.IGNORECASE)
_TRUTHS = {"false": 0.0, "true": 1.0, "no": 0.0, "yes": 1.0}
_SNIFFED_ROWS = 50
_LARGEST = 1e50  # so that sums of squares stay finite
_ADVICE = "problem.target names the column to predict"


class _Column(NamedTuple):
    name: str  # empty if it has none
    number: int  # from 1
    cells: list[str]
    lines: list[int]

    def __str__(self) -> str:
        return f"the column {quoted(self.name) if self.name else self.number}"

    @property
    def is_numeric(self) -> bool:
        given = [cell for cell in self.cells if not _MISSING.fullmatch(cell)]
        return (
            2 * sum(map(is_number, given)) >= len(given) > 0 or {cell.lower() for cell in self.cells} <= _TRUTHS.keys()
        )

    @property
    def only_names_rows(self) -> bool:
        return bool(_ROW_NUMBERS.fullmatch(split_header(self.name)[0]))


def parse_samples(data: bytes, target: str | None, classes: bool) -> Samples:
    """With `classes` the target has two values, which become −1 and 1 in their order."""
    text = file_text(data)
    refuse_known(text.text, _OTHER_FORMATS, "save it as CSV, with a row for each sample")
    text.warn_of_guess()
    table = parse_table(text.text)
    columns = _columns(table)
    predicted = _chosen(columns, target)
    others = [column for column in columns if column is not predicted]
    features = [column for column in others if column.is_numeric and not column.only_names_rows]
    if not 1 <= len(features) <= MAX_FEATURES:
        raise InputError(
            f"a fit needs 1 to {MAX_FEATURES:,} columns of numbers beside {predicted}, not {len(features)}"
        )
    if not classes and not predicted.is_numeric:
        raise InputError(f"{predicted} holds no numbers; {_ADVICE}")
    targets = _signs(predicted, table) if classes else _numbers(predicted, table)
    used = {column.number for column in features}
    unused = tuple(str(column) for column in others if column.number not in used)
    Reading(unused=unused).warn_of_unused("text and row numbers are no features")
    return Samples(frozen(np.column_stack([_numbers(column, table) for column in features])), frozen(targets))


def _columns(table: Table) -> list[_Column]:
    """Those that hold anything."""
    names, rows = _names_and_rows(table)
    if not rows:
        raise InputError("there are no rows of numbers")
    width, lines = len(names) or _usual_width(rows), [row.line for row in rows]
    if wider := next((row for row in rows if len(row.cells) > width), None):
        raise InputError(f"line {wider.line} has {len(wider.cells)} cells, but the table has {width} columns")
    cells = zip(*(row.cells + [""] * (width - len(row.cells)) for row in rows), strict=True)
    columns = [_Column(names[i] if names else "", i + 1, list(own), lines) for i, own in enumerate(cells)]
    filled = [column for column in columns if any(column.cells) or column.name]
    if names and not filled[0].name:  # as pandas and R write their row names
        filled[0] = filled[0]._replace(name="index")
    return filled


def _names_and_rows(table: Table) -> tuple[list[str], list[Row]]:
    """A header has text where the rows below have numbers. In a file without one, a comment may serve."""
    head = table.data_rows()[:_SNIFFED_ROWS]
    counts = Counter(place for row in head for place, cell in enumerate(row.cells) if is_number(cell))
    numeric = [place for place, count in counts.items() if 2 * count >= max(counts.values())]
    if not numeric:
        raise InputError("there are no rows of numbers")
    first = next((row for row in head if sum(map(is_number, row.cells)) >= len(numeric)), head[-1])
    above, body = [row for row in head if row.line < first.line], [row for row in head if row.line >= first.line]
    if header := next((row for row in [*above, first] if _is_header(row.cells, numeric)), None):
        if any(map(is_number, header.cells)):
            warn(f"line {header.line} is taken as the header, though it holds numbers")
        wanted = [cell.lstrip("#% ") for cell in header.cells]
        return table.under_header(lambda names: names == wanted) or ([], [])
    if above and len(above[-1].cells) == len(first.cells) - 1 > 1 and _counts([row.cells[0] for row in body], 1):
        return ["", *above[-1].cells], [row for row in table.data_rows() if row.line >= first.line]  # R's write.table
    comment = Table([row for row in table.rows if row.line < head[0].line][-1:], table.delimiter)
    named = comment.under_header(lambda names: len(names) == len(first.cells) and _is_header(names, numeric))
    return named[0] if named else [], table.without_titles()


def _is_header(cells: list[str], numeric: list[int]) -> bool:
    """`numeric` are the places at which rows have numbers. pandas numbers the columns that have no names."""
    if len(cells) <= max(numeric):
        return False
    has_text = any(not is_number(cells[place]) and not _MISSING.fullmatch(cells[place]) for place in numeric)
    return has_text or (len(cells) > 2 and _counts([cell for cell in cells if cell], 0))


def _counts(cells: list[str], start: int) -> bool:
    return all(cell == str(number) for number, cell in enumerate(cells, start))


def _usual_width(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _chosen(columns: list[_Column], target: str | None) -> _Column:
    if target is None:
        return _last_unless_doubtful(columns)
    exact = [column for column in columns if column.name == target]
    alike = [column for column in columns if column.name and split_header(column.name)[0] == split_header(target)[0]]
    found = exact or alike or [column for column in columns if str(column.number) == target]
    if len(found) != 1:
        hint = nearest(target, [column.name or str(column.number) for column in columns[:50]])
        hint = "give its number" if found else hint
        raise InputError(f"problem.target: {len(found) or 'no'} columns are called {quoted(target)}; {hint}")
    return found[0]


def _last_unless_doubtful(columns: list[_Column]) -> _Column:
    likely = [column for column in columns if column.name.lower() in _TARGET_NAMES]
    if likely and columns[-1] not in likely:
        raise InputError(f"either {likely[0]} or, as the last, {columns[-1]} could be the target; {_ADVICE}")
    return columns[-1]


def _require_filled(column: _Column) -> None:
    for line, cell in zip(column.lines, column.cells, strict=True):
        if _MISSING.fullmatch(cell):
            raise InputError(f"line {line} has no value in {column}; fill it in, or delete the row or the column")


def _numbers(column: _Column, table: Table) -> Array:
    """Percent become shares. Any other unit is left off, so it must be the same throughout."""
    if all(cell.lower() in _TRUTHS for cell in column.cells):
        return np.array([_TRUTHS[cell.lower()] for cell in column.cells])
    _require_filled(column)
    numbers, units = zip(*map(table.quantity, column.cells, column.lines), strict=True)
    for line, cell, number, unit in zip(column.lines, column.cells, numbers, units, strict=True):
        if unit != units[0]:
            raise InputError(f"line {line}: {quoted(cell)} has another unit than {quoted(column.cells[0])} above it")
        if abs(number) > _LARGEST:
            raise InputError(f"line {line}: {quoted(cell)} is beyond the limit of {_LARGEST:g}")
    return np.array(numbers) / (100 if units[0] == "%" else 1)


def _signs(column: _Column, table: Table) -> Array:
    _require_filled(column)
    labels = _numbers(column, table) if column.is_numeric else np.array([cell.casefold() for cell in column.cells])
    classes, firsts = np.unique(labels, return_index=True)
    if len(classes) != 2:
        shown = ", ".join(quoted(column.cells[first]) for first in firsts[:4]) + (", ..." if len(classes) > 4 else "")
        raise InputError(f"logistic needs two classes, but {column} has {len(classes):,}: {shown}; {_ADVICE}")
    return np.where(labels == classes[1], 1.0, -1.0)
