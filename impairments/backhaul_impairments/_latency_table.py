"""A table with a row for each probe."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from backhaul_impairments._ping import MAX_PROBES
from backhaul_impairments.units import parse_time
from backhaul_userinput import InputError, Reading, Row, Table, is_number, nearest, quoted, split_header, warn

_ROUND_TRIP_WORDS = {"rtt", "ping", "roundtrip", "round"}
_LATENCY_WORDS = _ROUND_TRIP_WORDS | {"latency", "delay", "owd"}
_LOSS_WORDS = {"loss", "lost", "drop", "drops", "dropped", "plr"}
_LOST = {"", "nan", "na", "n/a", "#n/a", "null", "none", "timeout", "lost", "-", "*"}
_SEQUENCE = re.compile(r"(icmp_)?seq(uence)?(_?(no|nr|num|number))?")
_LABEL = re.compile(r"|t|ts|n|no|id|index|probe|sample|ttl|hlim|bytes|size|epoch|utc|(\w*_)?(date|time)(time|stamp)?")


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
    name, header_unit = split_header(header[index]) if header else ("", "")
    if unit and header_unit and parse_time(f"1{unit}") != parse_time(f"1{header_unit}"):
        raise InputError(f"the header says {header_unit}, but trace_unit says {unit}")
    first = _cell(rows[0], min(index, len(rows[0].cells) - 1))
    if header is None and not is_number(first) and first.lower() not in _LOST:
        header, rows = rows[0].cells, rows[1:]  # of unknown names
    if not rows:
        raise InputError("the file holds no measurement")
    width = len(header or rows[0].cells)
    delays = [_delay(table, row, index, width, header_unit or unit) for row in rows]
    if short := [row.line for row in rows if row.width < width]:
        warn(f"line {short[0]} has fewer cells than the table's {width}, and may have been cut ({len(short)} in all)")
    if width == 1 and len({b.line - a.line for a, b in pairwise(rows)}) > 1:
        warn("the lines without a number are skipped; if they are lost probes, write NaN in them")
    round_trip = _names_round_trips(name) if both is None else both
    names = [quoted(cell) for cell in header] if header else [str(number + 1) for number in range(width)]
    used = [f"the column {names[index]} as {'round trips' if round_trip else 'one-way delays'}"]
    others = [other for other in range(width) if other != index]
    if header and (counted := _sequence_column(header, rows, others)) is not None:
        delays = _with_gaps(delays, [int(_cell(row, counted)) for row in rows], names[counted])
        used.append(f"the column {names[counted]} for lost probes")
        others.remove(counted)
    unused = [other for other in others if _could_matter(header[other] if header else None, other, rows)]
    kind = "Markdown latency table" if table.markdown else "latency table"
    reading = Reading(kind, tuple(used), tuple(f"the column {names[other]}" for other in unused))
    reading.warn_of_unused("a loss is read only from a row without a latency")
    return Latencies(tuple(delays), round_trip, reading)


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _names_round_trips(name: str) -> bool:
    return not _ROUND_TRIP_WORDS.isdisjoint(name.split("_")) and not re.search(r"one_?way|owd", name)


def _names_latency(cell: str) -> bool:
    words = split_header(cell)[0].split("_")
    return len(words) <= 4 and not _LATENCY_WORDS.isdisjoint(words) and _LOSS_WORDS.isdisjoint(words)


def _is_header(cells: list[str], column: str | None) -> bool:
    if any(map(is_number, cells)):
        return False
    if column and not column.isdecimal():
        return any(split_header(cell)[0] == split_header(column)[0] for cell in cells)
    if len(cells) == 1:  # a title may mention latency too
        name, unit = split_header(cells[0])
        return name in _LATENCY_WORDS or (bool(unit) and _names_latency(cells[0]) and is_number(f"1{unit}"))
    return any(map(_names_latency, cells))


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
    found = [index for index, cell in enumerate(header or ()) if _names_latency(cell)]
    if len(found) != 1 and width > 1:
        raise InputError(
            f"which of {quoted(header or rows[0].cells)} is the latency? Set trace_column to its name or number"
        )
    return found[0] if found else 0


def _delay(table: Table, row: Row, index: int, width: int, unit: str | None) -> int | None:
    if len(row.cells) > width or row.width <= index:
        raise InputError(f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns")
    cell = _cell(row, index)
    if cell.lower() in _LOST:
        return None
    number, own_unit = table.quantity(cell, row.line)
    if number < 0:  # an error code
        return None
    if not (own_unit or unit):
        raise InputError(f'line {row.line}: {cell} has no unit; set trace_unit = "ms", or put it in the header')
    try:
        return parse_time(f"{number!r}{own_unit or unit}")
    except InputError as error:
        raise InputError(f"line {row.line}: {error}") from None


def _sequence_column(header: list[str], rows: list[Row], candidates: list[int]) -> int | None:
    """The one that numbers the probes, if it rises, and mostly by one."""
    for index in (index for index in candidates if _SEQUENCE.fullmatch(split_header(header[index])[0])):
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
    return not is_address and not _LABEL.fullmatch(split_header(heading)[0])
