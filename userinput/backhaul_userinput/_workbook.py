"""An .xlsx workbook's sheet as delimited text, so that one table reader serves both."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

from backhaul_userinput._errors import InputError, quoted, warn
from backhaul_userinput._table import is_number
from backhaul_userinput._text import MAX_TEXT_BYTES

_MAX_CELLS = 5_000_000  # with the empty ones between them, which cost nothing in the file
_NAMED_RANGES = 6
_FORMAT_WITH_SUFFIX = re.compile(r'[#0,.]*[#0]((?:"[^"]*"|\\.|[ °])+)')  # 0.0 "km"; a last comma would divide by 1,000
_HEMISPHERE = re.compile(r"° ?[NSEW]|[NSEW]")


class _Sheet(NamedTuple):
    title: str
    text: str
    hidden: list[str]  # the parts that hold something and are not shown


def workbook_text(data: bytes) -> tuple[str, str]:
    """The first visible sheet that holds anything, with a line for each row, and what to call it."""
    try:
        _check_archive(data)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            sheets = [sheet for sheet in _sheets(data) if sheet.text.strip()]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parts raise
        raise InputError(f"the workbook is damaged: {type(error).__name__}: {error}") from None
    if not sheets:
        raise InputError("the workbook is empty")
    first, *others = sheets
    if others:
        warn(f"only the sheet {quoted(first.title)} is read; not used: {', '.join(quoted(s.title) for s in others)}")
    if first.hidden:  # a filter may be a choice or a passing view, and a collapsed group is neither
        warn(f"hidden, but read like the rest: {' and '.join(first.hidden)}; delete what is not meant to count")
    return first.text, f"workbook sheet {quoted(first.title)}"


def _check_archive(data: bytes) -> None:
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    names = {member.filename for member in members}
    if "content.xml" in names:
        raise InputError("this is an OpenDocument file (.ods); save it as .xlsx or CSV")
    if "xl/workbook.xml" not in names:
        raise InputError("this is a zip archive, and no .xlsx workbook; unpack it")
    if sum(member.file_size for member in members) > MAX_TEXT_BYTES:
        raise InputError(f"once unpacked, the workbook is over the limit of {MAX_TEXT_BYTES // 2**20} MiB")


def _sheets(data: bytes) -> list[_Sheet]:
    from openpyxl import load_workbook

    values, formulas = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False))
    sheets = sorted(values.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return [_sheet(sheet, formulas[sheet.title]) for sheet in sheets]


def _sheet(values: Any, formulas: Any) -> _Sheet:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table
    lines, cells, size = [], 0, 0
    for row, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, formula in zip(row, written, strict=True):
            if cell.value is None and formula.data_type == "f" and cell.data_type == "n":
                raise InputError(f"the formula in {formula.coordinate} has no value; open the workbook and save it")
        lines.append([_cell_text(cell) for cell in row])
        cells, size = cells + len(row) + 1, size + sum(map(len, lines[-1]))
        if cells > _MAX_CELLS or size > MAX_TEXT_BYTES:
            raise InputError(f"a sheet is over the limit of {_MAX_CELLS:,} cells or {MAX_TEXT_BYTES // 2**20} MiB")
    margin = min((next(i for i, text in enumerate(line) if text) for line in lines if any(line)), default=0)
    width = max(map(len, lines), default=0)
    if width * len(lines) > _MAX_CELLS:
        raise InputError(f"a sheet is over the limit of {_MAX_CELLS:,} cells")
    text = "\n".join("\t".join((line + [""] * (width - len(line)))[margin:]) for line in lines)
    return _Sheet(values.title, text, _hidden_parts(values, lines))


def _hidden_parts(sheet: Any, lines: list[list[str]]) -> list[str]:
    from openpyxl.utils import get_column_letter

    if sheet.sheet_state != "visible":
        return [f"the sheet {quoted(sheet.title)}"]
    hidden_rows, spans = _hidden_rows_and_columns(sheet)
    rows = [number for number, line in enumerate(lines, 1) if number in hidden_rows and any(line)]
    filled = {number for line in lines for number, text in enumerate(line, 1) if text}
    columns = [number for number in sorted(filled) if any(number in span for span in spans)]
    parts = [_ranges("row", rows, str), _ranges("column", columns, get_column_letter)]
    return [part for part in parts if part]


def _hidden_rows_and_columns(sheet: Any) -> tuple[set[int], list[range]]:
    """openpyxl tells these only when it loads a sheet whole, and then fills each merged range, however large."""
    from defusedxml.ElementTree import iterparse

    rows, columns, number = set(), [], 0
    with sheet._get_source() as source:
        for _, element in iterparse(source):
            tag, size = element.tag.rpartition("}")[2], element.get("ht", element.get("width"))
            is_hidden = element.get("hidden") in ("1", "true") or size in ("0", "0.0")
            if tag == "row":
                number = int(float(element.get("r", number + 1)))
                if is_hidden:
                    rows.add(number)
            elif tag == "col" and is_hidden:
                columns.append(range(int(element.get("min")), int(element.get("max", element.get("min"))) + 1))
            element.clear()
    return rows, columns


def _ranges(noun: str, numbers: list[int], name: Callable[[int], str]) -> str:
    """Such as "3 rows (2, 5–6)"."""
    if not numbers:
        return ""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    named = [f"{name(run[0])}–{name(run[-1])}" if run[1:] else name(run[0]) for run in runs[:_NAMED_RANGES]]
    listed = ", ".join(named) + (", ..." if runs[_NAMED_RANGES:] else "")
    return f"{len(numbers):,} {noun}s ({listed})" if numbers[1:] else f"{noun} {listed}"


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if type(cell.value) not in (int, float):
        text = " ".join(str(cell.value).split()).replace('"', '""')
        return f'"{text}"' if text else ""
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):  # 0.05 is shown as 5%
        return f"{(Decimal(repr(cell.value)) * 100).normalize():f}%"
    if suffixed := _FORMAT_WITH_SUFFIX.fullmatch(cell.number_format or ""):
        suffix = re.sub(r'["\\]', "", suffixed[1]).strip()
        if _HEMISPHERE.fullmatch(suffix) or (suffix[:1].isalpha() and is_number(f"1 {suffix}")):
            return f'"{cell.value!r} {suffix}"'
    return repr(cell.value)
