"""Delimited text as spreadsheets and scripts write it."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

from backhaul_userinput._errors import InputError, quoted, warn
from backhaul_userinput._markdown import markdown_rows

_UNIT = r"(?:%|[mnuµμ]?s(?:ecs?)?|km|[kmgt]?(?:bps|b/s|bit(?:/s)?))"
_SPACED = r"[1-9]\d{0,2}(?:[ '’]\d{3})++(?:[.,]\d++)?"  # 1 000 or 1'000,5: these marks are never decimal
_NUMBER = rf"[-+]?(?:{_SPACED}|\d[\d.,]*+|[.,]\d++)(?:e[-+]?\d++)?"
_QUANTITY = re.compile(rf"({_NUMBER}) ?({_UNIT})?", re.IGNORECASE)
_WORD = re.compile(rf'"([^"]*)"|(\S*+(?:(?<=\d) {_UNIT}(?!\S)| [(\[]{_UNIT}[)\]](?!\S))?)', re.IGNORECASE)
_HEADER = re.compile(rf"(.*?)(?: ?[(\[]([^)\]]*)[)\]]|(?: in |[ _/])({_UNIT}|pct|percent))", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a decimal or a thousand
_GROUPED_WITH_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*+(?!\1)[.,]\d+")  # 1,234.5 or 1.234,5
_MILLIONS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3}){2,}")  # with dots, it could be an address
_NUMBERED_NAME = re.compile(r"[^\W\d]+ \d+")  # Site 1
_DELIMITERS = "\t;,| "  # on a tie the earlier wins
_SNIFFED_ROWS = 50
_LINES_IN_A_CELL = 20
TOTALS = {"total": "sum", "grand total": "sum", "sum": "sum", "mean": "mean", "average": "mean"}
STATISTICS = ("min", "minimum", "max", "maximum", "avg", "median", "std", "stdev", "stddev", "count")


class Row(NamedTuple):
    """A table's row, with the number of its line in the file."""

    line: int
    cells: list[str]
    width: int  # with the empty cells at its end


@dataclass
class Table:
    """The rows that hold anything, without trailing empty cells."""

    rows: list[Row]
    delimiter: str
    markdown: bool = False

    def under_header(self, is_header: Callable[[list[str]], bool]) -> tuple[list[str], list[Row]] | None:
        """The header, if there is one, and the rows below it. Title rows are passed over."""
        for index, row in enumerate(self.rows[:_SNIFFED_ROWS]):
            names = [cell.lstrip("#% ") for cell in row.cells]
            if self.delimiter == " " and not names[0]:
                del names[0]
            if is_header(names):
                for above in self.rows[:index]:
                    if len(above.cells) >= len(names) and any(map(is_number, above.cells)) and not _is_comment(above):
                        warn(f"line {above.line} is not used, since it stands above the header")
                below = [r for r in self.rows[index + 1 :] if not _is_comment(r) and r.cells != row.cells]
                names, below = _with_units(names, below)
                return names, self._without_totals(names, below)
        return None

    def comments(self) -> str:
        return "\n".join(" ".join(row.cells) for row in self.rows[:_SNIFFED_ROWS] if _is_comment(row))

    def data_rows(self) -> list[Row]:
        return [row for row in self.rows if not _is_comment(row)]

    def without_titles(self) -> list[Row]:
        """The rows of a table that has no header."""
        rows = self.data_rows()
        width = _usual_width([row.cells for row in rows[:_SNIFFED_ROWS]])
        for index, row in enumerate(rows):
            if len(row.cells) == width or (row.cells and sum(map(is_number, row.cells)) >= min(2, width)):
                return rows[index:]
            warn(f"line {row.line} is taken as a title and skipped: {quoted(' '.join(row.cells))}")
        return []

    def quantity(self, cell: str, line: int) -> tuple[float, str]:
        """A cell's number, whichever decimal mark the file uses, and its unit ("" for none)."""
        match = _QUANTITY.fullmatch(cell)
        digits = match[1] if match else ""
        if re.search("[ '’]", digits):
            digits = re.sub("[ '’]", "", digits)
        elif _MILLIONS.fullmatch(digits):
            digits = digits.replace(",", "")
        elif grouped := _GROUPED_WITH_DECIMALS.fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        elif _GROUPED.fullmatch(digits):
            mark, other = (",", ".") if "," in digits else (".", ",")
            decimal = mark in self._decimal_marks or (
                other not in self._decimal_marks and (mark == "." or self.delimiter == ";")
            )
            if not decimal:
                raise InputError(
                    f"line {line}: {quoted(cell)} could be a decimal or have a thousands separator; "
                    "save the numbers without separators and with one decimal mark"
                )
        try:
            number = float(digits.replace(",", "."))
        except ValueError:
            raise InputError(f"line {line}: {quoted(cell)} is not a number") from None
        if abs(number) > 1e300:
            raise InputError(f"line {line}: {quoted(cell)} is too large")
        return number, (match[2] or "") if match else ""

    def _without_totals(self, names: list[str], rows: list[Row]) -> list[Row]:
        """Leave out a spreadsheet's closing totals, after checking them against the rows."""
        end = len(rows)
        while end and _is_total(rows[end - 1]):
            end -= 1
        for total in rows[end:][:_SNIFFED_ROWS]:
            warn(f"line {total.line} is taken as a row of totals and skipped")
            kind = TOTALS.get(total.cells[0].lower().rstrip(":"), "")
            for column, (name, cell) in enumerate(zip(names, total.cells, strict=False)):
                cells = (above for row in rows[:end] for above in row.cells[column : column + 1])
                if kind and (found := self.other_total(cells, kind, cell)) is not None:
                    warn(f"line {total.line} gives {quoted(name)} the {kind} {cell}, but the rows give {found:.6g}")
        return rows[:end]

    def other_total(self, cells: Iterable[str], kind: str, stated: str) -> float | None:
        """The "sum" or "mean" of the numbers among the cells, if the stated one differs by more than rounding."""
        try:
            (claimed, _), *found = (self.quantity(cell, 0) for cell in (stated, *filter(is_number, cells)))
        except InputError:
            return None
        if len({unit for _, unit in found}) != 1:
            return None
        total = math.fsum(number for number, _ in found) / (len(found) if kind == "mean" else 1)
        decimals = re.search(r"[.,](\d+)\D*$", stated)
        rounding = 0.51 * 0.1 ** len(decimals[1] if decimals else "")
        return None if math.isclose(total, claimed, rel_tol=1e-6, abs_tol=rounding) else total

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell uses in a way that can only be a decimal."""
        matches = (_QUANTITY.fullmatch(cell) for row in self.rows for cell in row.cells)
        plain = (match[1] for match in matches if match and not _GROUPED.fullmatch(match[1]))
        return {mark for digits in plain for mark in ".," if digits.count(mark) == 1 and digits.count(".") < 2}


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    return _QUANTITY.fullmatch(cell) is not None


def split_header(cell: str) -> tuple[str, str]:
    """A column's name, in lower case with underscores, and its unit: "One-way delay (ms)" or "delay_ms"."""
    cell = cell[:200].strip()
    match = _HEADER.fullmatch(cell)
    name, unit = (match[1], match[2] or match[3] or "") if match else (cell, "")
    unit = "%" if unit.lower() in ("pct", "percent") else unit.strip()
    return re.sub(r"[\s_-]+", "_", name.strip().lower()), unit


def parse_table(text: str, delimiter: str | None = None) -> Table:
    """Split text, by default at whichever delimiter gives the most regular, numeric table."""
    if page := [Row(number, _trimmed(cells), len(cells)) for number, cells in markdown_rows(text) if any(cells)]:
        return Table(page, "|", markdown=True)
    lines = list(_logical_lines(text))
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[ ,;]*', lines[0][1], re.IGNORECASE)):
        delimiter, lines = declared[1], lines[1:]
    elif delimiter is None:
        data = [line for _, line in lines[: 20 * _SNIFFED_ROWS] if not line.lstrip().startswith(("#", "%"))]
        delimiter = _sniff([line[:20_000] for line in data[:_SNIFFED_ROWS]])
    split = ((number, _split(line, delimiter)) for number, line in lines)
    rows = [Row(number, _trimmed(cells), len(cells)) for number, cells in split if any(cells)]
    if not rows:
        raise InputError("the file is empty")
    if all(row.width == 1 for row in rows):  # in a single column, CSV writers quote a missing value
        rows = sorted(rows + [Row(number, ["NaN"], 1) for number, line in lines if line.strip() == '""'])
    return Table(rows, delimiter)


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold anything, with their numbers. A quoted cell may span a few lines."""
    lines, index = text.split("\n"), 0
    while index < len(lines):
        span = 1
        if lines[index].count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', lines[index]):
            following = lines[index + 1 : index + _LINES_IN_A_CELL]
            span = next((count for count, line in enumerate(following, 2) if line.count('"') % 2), 1)
        line = " ".join(lines[index : index + span])
        if line.strip() and not line.startswith("```"):
            yield index + 1, line
        index += span


def _sniff(lines: list[str]) -> str:
    def score(delimiter: str) -> tuple[bool, int, int]:
        rows = [_split(line, delimiter) for line in lines]
        numbers = [sum(map(is_number, row)) for row in rows]
        # A header as wide as the rows outweighs the numbers that spaces would cut out of dates.
        headed = any(not count and len(row) == len(rows[-1]) > 1 for count, row in zip(numbers, rows[:5], strict=False))
        names = sum(bool(_NUMBERED_NAME.fullmatch(cell)) for row in rows if len(row) > 1 for cell in row)
        found = sum(numbers) + names
        if delimiter in ";,|":  # 2 683 000 counts as the three numbers that spaces would cut it into
            found += sum(len(re.findall(r" \d", cell)) for row in rows if row[1:] for cell in row if is_number(cell))
        return headed and delimiter != " " and numbers[-1] > 0, found, sum(len(row) > 1 for row in rows)

    # With nothing else to part the cells, 1 200 is two of them.
    single = (is_number(line.strip()) and not re.search(r"\d \d", line) for line in lines[1:])
    one_column = len(lines) > 1 and "," not in lines[0] and all(single)
    if one_column and split_header(lines[0])[1]:  # "rtt (ms)" over 12,5: a decimal comma, not two columns
        return ";"
    return max(_DELIMITERS, key=score)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line if line.lstrip().startswith("#") else line.partition(" # ")[0]
        return [inside or word for inside, word in _WORD.findall(line) if inside or word]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except (csv.Error, ValueError):
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(index for index, cell in enumerate(cells, 1) if cell)]


def _with_units(names: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Move a row of units into the header."""
    units = [cell.strip("()[]") for cell in rows[0].cells] if rows else []
    if any(units) and all(
        not unit or unit == "-" or re.fullmatch(f"{_UNIT}|m|°|deg", unit, re.IGNORECASE) for unit in units
    ):
        pairs = zip_longest(names, units[: len(names)], fillvalue="")
        names, rows = [_with_unit(name, unit.strip("-"), rows[0].line) for name, unit in pairs], rows[1:]
    return names, rows


def _with_unit(name: str, unit: str, line: int) -> str:
    own = split_header(name)[1]
    if own and unit and own.lower() != unit.lower():
        raise InputError(f"line {line} gives {quoted(name)} the unit {unit}")
    return f"{name} ({unit})" if unit and not own else name


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(len(row) for row in reversed(rows) if row)
    return counts.most_common(1)[0][0] if counts else 0


def _is_total(row: Row) -> bool:
    name = row.cells[0].lower().rstrip(":")
    return name in TOTALS or (name in STATISTICS and all(is_number(cell or "0") for cell in row.cells[1:]))


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "%")) and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", row.cells[0])
