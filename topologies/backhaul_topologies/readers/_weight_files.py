"""A user's own mixing matrix, or a sequence of them: from a table, a NumPy file, or lists of numbers."""

import io
import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_topologies._given import check_given_size
from backhaul_topologies.readers._squares import NO_LINK, Square, named_square, square_by_place, why_no_square
from backhaul_userinput import InputError, Row, Table, file_text, parse_table, quoted, warn

_ADVICE = "save the matrix as CSV, or with numpy.save"
_FRACTION = re.compile(r"(?<![\w./])(\d{1,9})/([1-9]\d{0,8})(?![\w./])")


class WeightMatrix(NamedTuple):
    values: NDArray[np.float64]
    names: tuple[str, ...] = ()  # of its rows and columns, if the file gives any


def parse_weights(data: bytes) -> list[WeightMatrix]:
    """A table holds one matrix, and a NumPy file one or a stack of them."""
    if data.startswith(b"\x93NUMPY"):
        try:
            return weights_from_lists(np.load(io.BytesIO(data), allow_pickle=False))
        except InputError:
            raise
        except Exception as error:  # NumPy's header parser raises many kinds
            raise InputError(f"the NumPy file is damaged, or holds no numbers: {error}") from None
    if data.startswith(b"MATLAB") or (data.startswith(b"PK") and b".npy" in data[:1000]):
        raise InputError(f".mat and .npz files are not read here; {_ADVICE}")
    file = file_text(data)
    file.warn_of_guess()
    table = parse_table(_FRACTION.sub(_as_decimal, file.text))
    named = named_square(table)
    by_place = None if named else square_by_place(table, named_rows=False)
    square = named or by_place or square_by_place(table, named_rows=True)
    if square is None:
        raise InputError(f"the table is no square matrix; {why_no_square(table) or 'it holds too few numbers'}")
    check_given_size(len(square.names))
    for unused in square.unused:
        warn(f"{unused} is not used")
    values = np.array([[_weight(table, row, cell) for cell in row.cells] for row in _padded(square.body)])
    return [WeightMatrix(values, () if by_place and _is_bare(by_place) else tuple(square.names))]


def _is_bare(square: Square) -> bool:
    """Whether its names are only its places, and stand in no header."""
    places = [str(place) for place in range(len(square.names))]
    return square.names == places and all(row.cells != places for row in square.above)


def _as_decimal(fraction: re.Match[str]) -> str:
    """With an exponent, which suits a table with either decimal mark."""
    return f"{int(fraction[1]) * 10**18 // int(fraction[2])}e-18"


def _padded(rows: list[Row]) -> list[Row]:
    return [row._replace(cells=row.cells + [""] * (len(rows) - len(row.cells))) for row in rows]


def _weight(table: Table, row: Row, cell: str) -> float:
    if cell.lower() in NO_LINK:
        return np.nan if re.search("inf|nan|∞", cell.lower()) else 0.0
    number, unit = table.quantity(cell, row.line)
    if unit not in ("", "%"):
        raise InputError(f"line {row.line}: {quoted(cell)} is no weight")
    return number / 100 if unit else number


def weights_from_lists(given: Any) -> list[WeightMatrix]:
    """A matrix as a list of rows, or a list of such. An entry may be a fraction, such as "1/3" or "25%"."""
    shape = "the weights must be a square matrix of real numbers, or a list of such matrices"
    try:
        array = np.array(given)
        if array.dtype.kind in "UO":
            array = np.vectorize(_number, otypes=[float])(np.array(given, object))
    except ValueError as error:
        raise (
            error if isinstance(error, InputError) else InputError(f"{shape}, but their rows differ in length")
        ) from None
    if (
        array.dtype.kind not in "biuf"
        or array.ndim not in (2, 3)
        or not 0 < array.shape[-1] == array.shape[-2]
        or not len(array)
    ):
        raise InputError(f"{shape}, not {array.dtype.name} of the shape {list(array.shape)}")
    check_given_size(array.shape[-1])
    return [WeightMatrix(matrix) for matrix in array.astype(float).reshape(-1, *array.shape[-2:])]


def _number(entry: Any) -> float:
    try:
        if isinstance(entry, str) and "/" in entry:
            return float(Fraction(entry.replace(" ", "")))
        if isinstance(entry, str) and entry.endswith("%"):
            return float(entry[:-1]) / 100
        return np.nan if entry is None else float(entry)  # a scenario holds NaN as None
    except (ValueError, TypeError, ArithmeticError):
        raise InputError(f"{quoted(entry)} is no weight") from None
