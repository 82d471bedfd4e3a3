"""An .xlsx workbook's sheet as delimited text, so that one table reader serves both."""

import io
import re
import warnings
import zipfile
from decimal import Decimal
from typing import Any

from backhaul_userinput._errors import InputError, quoted, warn
from backhaul_userinput._text import MAX_TEXT_BYTES

_MAX_CELLS = 5_000_000  # with the empty ones between them, which cost nothing in the file


def workbook_text(data: bytes) -> tuple[str, str]:
    """The first visible sheet that holds anything, with a line for each row, and what to call it."""
    try:
        _check_archive(data)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            sheets = {title: text for title, text in _sheets(data) if text.strip()}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parts raise
        raise InputError(f"the workbook is damaged: {type(error).__name__}: {error}") from None
    if not sheets:
        raise InputError("the workbook is empty")
    first, *others = sheets
    if others:
        warn(f"only the sheet {quoted(first)} is read; not used: {', '.join(map(quoted, others))}")
    return sheets[first], f"workbook sheet {quoted(first)}"


def _check_archive(data: bytes) -> None:
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    names = {member.filename for member in members}
    if "content.xml" in names:
        raise InputError("this is an OpenDocument file (.ods); save it as .xlsx or CSV")
    if "xl/workbook.xml" not in names:
        raise InputError("this is a zip archive, and no .xlsx workbook; unpack it")
    if sum(member.file_size for member in members) > MAX_TEXT_BYTES:
        raise InputError(f"once unpacked, the workbook is over the limit of {MAX_TEXT_BYTES // 2**20} MiB")


def _sheets(data: bytes) -> list[tuple[str, str]]:
    from openpyxl import load_workbook

    values, formulas = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False))
    sheets = sorted(values.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return [(sheet.title, _sheet_text(sheet, formulas[sheet.title])) for sheet in sheets]


def _sheet_text(values: Any, formulas: Any) -> str:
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
    return "\n".join("\t".join((line + [""] * (width - len(line)))[margin:]) for line in lines)


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if type(cell.value) not in (int, float):
        text = " ".join(str(cell.value).split()).replace('"', '""')
        return f'"{text}"' if text else ""
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):  # 0.05 is shown as 5%
        return f"{(Decimal(repr(cell.value)) * 100).normalize():f}%"
    return repr(cell.value)
