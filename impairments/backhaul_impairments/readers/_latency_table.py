"""A table with a row for each probe."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from backhaul_impairments.readers._latency_names import (
    LATENCY_WORDS,
    names_label,
    names_latency,
    names_loss,
    names_round_trips,
    names_sequence,
)
from backhaul_impairments.readers._ping import MAX_PROBES, check_size
from backhaul_impairments.units import parse_time
from backhaul_userinput import InputError, Reading, Row, Table, is_number, nearest, quoted, split_header, warn

_BLANK = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}  # a lost probe, or none was sent
_LOST = _BLANK | {"timeout", "lost", "*"}
_NO_LOSS = re.compile(r"0+([.,]0+)? ?%?|false|no")
_NINES = re.compile(r"-9{2,}")
_CODES_SHOWN = 4


class Latencies(NamedTuple):
    delays: tuple[int | None, ...]  # nanoseconds
    round_trip: bool
    reading: Reading


def find_header(table: Table, column: str | None) -> tuple[list[str] | None, list[Row]]:
    header, rows = table.under_header(lambda cells: _is_header(cells, column)) or (None, table.without_titles())
    if not rows:
        raise InputError("the file holds no measurement")
    return header, rows


def read_latencies(
    table: Table, header: list[str] | None, rows: list[Row], column: str | None, unit: str | None, both: bool | None
) -> Latencies:
    """`both` says whether the table holds round trips, where the column's name is not to tell."""
    index = _latency_column(header, rows, column)
    header_unit = split_header(header[index])[1] if header else ""
    first = _cell(rows[0], min(index, len(rows[0].cells) - 1))
    if header is None and not is_number(first) and first.lower() not in _LOST:
        header, rows = rows[0].cells, rows[1:]  # of unknown names
        header_unit = _time_unit(first) if unit else ""  # a check alone, for these could be times of day
    if unit and header_unit and parse_time(f"1{unit}") != parse_time(f"1{header_unit}"):
        raise InputError(f"the header says {header_unit}, but trace_unit says {unit}")
    if not check_size(len(rows)):
        raise InputError("the file holds no measurement")
    width = len(header or rows[0].cells)
    _check_widths(rows, index, width)
    if short := [row.line for row in rows if row.width < width]:
        warn(f"line {short[0]} has fewer cells than the table's {width}, and may have been cut ({len(short)} in all)")
    if width == 1 and len({b.line - a.line for a, b in pairwise(rows)}) > 1:
        warn("the lines without a number are skipped; if they are lost probes, write timeout in them")
    round_trip = bool(header and names_round_trips(header[index])) if both is None else both
    names = [quoted(cell) for cell in header] if header else [str(number + 1) for number in range(width)]
    used = [f"the column {names[index]} as {'round trips' if round_trip else 'one-way delays'}"]
    others = [other for other in range(width) if other != index]
    counted = _sequence_column(header, rows, others) if header else None
    losses = [other for other in others if header and names_loss(header[other])]
    if counted is None and len(losses) == 1:  # a row with a number of its own is a probe
        rows = _rows_with_a_probe(rows, index, losses[0], names[losses[0]])
    delays = _delays(table, rows, index, header_unit or unit, round_trip)
    if counted is not None:
        delays = _with_gaps(delays, [int(_cell(row, counted)) for row in rows], names[counted])
        used.append(f"the column {names[counted]} for lost probes")
        others.remove(counted)
    used += [f"replies: {len(delays) - delays.count(None):,}", f"losses: {delays.count(None):,}"]
    # A column of losses has nothing to add if it knows of none beside a latency.
    replied = [row for row in rows if _cell(row, index).lower() not in _LOST]
    others = [other for other in others if other not in losses or any(_says_lost(row, other) for row in replied)]
    unused = [other for other in others if _could_matter(header[other] if header else None, other, rows)]
    kind = "Markdown latency table" if table.markdown else "latency table"
    reading = Reading(kind, tuple(used), tuple(f"the column {names[other]}" for other in unused))
    reading.warn_of_unused("a loss is read only from a row without a latency")
    return Latencies(tuple(delays), round_trip, reading)


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _time_unit(heading: str) -> str:
    unit = split_header(heading)[1]
    return unit if re.fullmatch(r"[mnuµμ]?s(ecs?)?", unit, re.IGNORECASE) else ""


def _is_header(cells: list[str], column: str | None) -> bool:
    if any(map(is_number, cells)):
        return False
    if column and not column.isdecimal():
        return any(split_header(cell)[0] == split_header(column)[0] for cell in cells)
    if len(cells) == 1:  # a title may mention latency too
        name, unit = split_header(cells[0])
        return name in LATENCY_WORDS or (bool(unit) and names_latency(cells[0]) and is_number(f"1{unit}"))
    return any(map(names_latency, cells))


def _latency_column(header: list[str] | None, rows: list[Row], column: str | None) -> int:
    width = len(header or rows[0].cells)
    if column and column.isdecimal():
        if not 1 <= int(column) <= width:
            raise InputError(f"trace_column {column} is not among the columns 1 to {width}")
        return int(column) - 1
    if column:
        if header is None:
            raise InputError(f"no column is named {quoted(column)}; {nearest(column, rows[0].cells[:20])}")
        return [split_header(cell)[0] for cell in header].index(split_header(column)[0])
    found = [index for index, cell in enumerate(header or ()) if names_latency(cell)]
    if len(found) != 1 and width > 1:
        raise InputError(
            f"which of {quoted(header or rows[0].cells)} is the latency? Set trace_column to its name or number"
        )
    return found[0] if found else 0


def _check_widths(rows: list[Row], index: int, width: int) -> None:
    for row in rows:
        if len(row.cells) > width or row.width <= index:
            raise InputError(f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns")


def _says_lost(row: Row, column: int) -> bool:
    cell = _cell(row, column).lower()
    return cell not in _BLANK and not _NO_LOSS.fullmatch(cell)


def _rows_with_a_probe(rows: list[Row], index: int, losses: int, name: str) -> list[Row]:
    """Where a column tells of the losses, a row with neither a latency nor a loss measured something else."""
    if all(_cell(row, losses).lower() in _BLANK for row in rows):
        return rows
    kept = [row for row in rows if _cell(row, index).lower() not in _BLANK or _says_lost(row, losses)]
    if not kept:
        raise InputError(f"no row holds a latency, nor a loss in the column {name}")
    if len(kept) < len(rows):
        warn(
            f"{len(rows) - len(kept):,} of {len(rows):,} rows are skipped, since they hold no latency and the column "
            f"{name} gives them no loss; if they are lost probes, write timeout in them"
        )
    return kept


def _delays(table: Table, rows: list[Row], index: int, unit: str | None, round_trip: bool) -> list[int | None]:
    """A loss that the table does not call one is counted aloud."""
    cells = [_cell(row, index) for row in rows]
    quantities = [
        None if cell.lower() in _LOST else table.quantity(cell, row.line) for cell, row in zip(cells, rows, strict=True)
    ]
    negatives = Counter(quantity[0] for quantity in quantities if quantity and quantity[0] < 0)
    codes = set(negatives) if round_trip else _error_codes(set(negatives))
    delays = [
        None if quantity is None or quantity[0] in codes else _nanoseconds(*quantity, unit, row.line)
        for quantity, row in zip(quantities, rows, strict=True)
    ]
    if blank := sum(cell.lower() in _BLANK for cell in cells):
        warn(
            f"{blank:,} of {len(rows):,} rows hold no latency, and count as lost probes; "
            "if no probe was sent there, delete them"
        )
    if coded := sum(negatives[code] for code in codes):
        shown = ", ".join(f"{code:g}" for code in sorted(codes, reverse=True)[:_CODES_SHOWN])
        advice = "" if round_trip else "; if they were measured, correct the column for the offset between the clocks"
        warn(f"{coded:,} of {len(rows):,} rows hold a negative error code ({shown}), and count as lost probes{advice}")
    if early := negatives.total() - coded:
        warn(
            f"{early:,} of {len(rows):,} delays are negative, down to {min(negatives.keys() - codes):g}, and count as "
            "zero; the two clocks probably differ, which shifts every delay, so correct the column for that"
        )
    return delays


def _error_codes(negatives: set[float]) -> set[float]:
    """Which negative one-way delays were not measured. Codes are whole and alike: only one, or -1 to -9, or -999."""
    nines = {number for number in negatives if _NINES.fullmatch(f"{number:.0f}") and number.is_integer()}
    rest = negatives - nines
    if all(number.is_integer() for number in rest) and (len(rest) <= 1 or min(rest) > -10):
        return negatives
    return nines


def _nanoseconds(number: float, own_unit: str, unit: str | None, line: int) -> int:
    if not (own_unit or unit):
        raise InputError(f'line {line}: {number:.15g} has no unit; set trace_unit = "ms", or put it in the header')
    try:
        return parse_time(f"{max(0.0, number)!r}{own_unit or unit}")
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None


def _sequence_column(header: list[str], rows: list[Row], candidates: list[int]) -> int | None:
    """The one that numbers the probes, if it rises, and mostly by one."""
    for index in (index for index in candidates if names_sequence(header[index])):
        if all(re.fullmatch(r"[0-9]{1,9}", _cell(row, index)) for row in rows):
            steps = Counter(int(_cell(b, index)) - int(_cell(a, index)) for a, b in pairwise(rows))
            if not steps or (min(steps) == 1 and steps[1] == max(steps.values())):
                return index
            if steps[1] and max(steps) > 1:
                warn(f"the column {quoted(header[index])} skips numbers, but too unevenly for them to count as lost")
    return None


def _with_gaps(delays: list[int | None], numbers: list[int], name: str) -> list[int | None]:
    probes = numbers[-1] - numbers[0] + 1
    if probes > MAX_PROBES:
        raise InputError(f"the column {name} counts {probes:,} probes, over the limit of {MAX_PROBES:,}")
    if probes > len(numbers):
        warn(f"the column {name} counts {probes:,} probes in {len(numbers):,} rows; the missing count as lost")
    by_number = dict(zip(numbers, delays, strict=True))
    return [by_number.get(number) for number in range(numbers[0], numbers[-1] + 1)]


def _could_matter(heading: str | None, index: int, rows: list[Row]) -> bool:
    """Times, counters and one text throughout are labels."""
    cells = {_cell(row, index) for row in rows} - {""}
    if not cells or (len(cells) == 1 and not is_number(min(cells))):
        return False
    if heading is None:
        return index > 0
    is_address = len(cells) == 1 and min(cells).count(".") == 3
    return not is_address and not names_label(heading)
