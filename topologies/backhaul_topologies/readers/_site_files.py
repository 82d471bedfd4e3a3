"""Lists of sites, in metres or degrees."""

import re

import networkx as nx
import numpy as np

from backhaul_topologies._earth import flatten
from backhaul_topologies._graph import MAX_SITES
from backhaul_topologies.readers._angles import check_signs, read_angle
from backhaul_topologies.readers._attributes import is_label, misnamed_roles, role_attributes
from backhaul_topologies.readers._site_columns import (
    ANGLES,
    METRES,
    Column,
    check_one_zone,
    could_turn_a_sign,
    find_columns,
    is_in_degrees,
    is_site_header,
)
from backhaul_userinput import (
    InputError,
    Reading,
    Row,
    Table,
    file_text,
    is_number,
    parse_table,
    quoted,
    refuse_known,
    split_header,
    warn,
)

SITE_UNITS = ("m", "km", "degrees")
_NAMES = ("name", "site_name", "label", "site", "station", "bs", "ap", "node", "site_id", "id", "cell")
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal".split()  # noqa: SIM905
_RADIOS = ("GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT")
_NOT_READ = {
    "JSON or GeoJSON": r"\A[\[{]\s*[\"{]",
    "XML, KML or GPX": r"\A<[?!a-z]",
    "a GML graph": r"^\s*graph\s*\[",
    "a receiver's NMEA log": r"^\$G[A-Z]{4},",
}
_ADVICE = "save the sites as a table with x and y, or with lat and lon"
_HIGHEST_MAST = 100  # metres, of all but a few


def is_opencellid(row: Row) -> bool:
    """Its exports by country have no header."""
    return row.width == len(_OPENCELLID) and row.cells[0].upper() in _RADIOS


def parse_sites(text: str | bytes, unit: str | None = None) -> nx.Graph:
    """Nodes without links. Each has a `position` in metres, and perhaps a `height`, its `degrees` and `switch`."""
    file = file_text(text)
    file.warn_of_guess()
    refuse_known(file.text, _NOT_READ, _ADVICE)
    table = parse_table(file.text, _delimiter(file.text))
    header, rows = table.under_header(is_site_header) or _supplied_header(table, unit)
    columns = find_columns(header, rows)
    on_earth = {"longitude", "latitude"} <= columns.keys() and not (unit in METRES and {"x", "y"} <= columns.keys())
    east, north = (columns["longitude"], columns["latitude"]) if on_earth else (columns["x"], columns["y"])
    scale = _scale(on_earth, {east.unit, north.unit} - {""}, unit)
    if not 1 <= len(rows) <= MAX_SITES:
        raise InputError(f"a list has 1 to {MAX_SITES:,} sites, not {len(rows):,}; keep those of the area you study")
    if wide := next((row for row in rows if len(row.cells) > len(header)), None):
        raise InputError(f"line {wide.line} has {len(wide.cells)} cells, but the table has {len(header)} columns")
    points = _points(table, rows, east, north, scale)
    check_one_zone(header, rows, points[:, 0].tolist())
    _check_range(points, rows, scale, stated=bool(unit or east.unit or north.unit))
    role = next((number for number, cell in enumerate(header) if split_header(cell)[0] == "role"), None)
    named = _name_column(header, rows, [role, *(number for column in columns.values() for number in column.numbers)])
    roles = [role_attributes(dict(enumerate(row.cells)).get(-1 if role is None else role)) for row in rows]
    listed = [_site(table, row, named, columns.get("height"), own) for row, (own, _) in zip(rows, roles, strict=True)]
    sites = _without_repeats(listed, points, scale)
    read = [east, north, *([columns["height"]] if "height" in columns else [])]
    reading = _reading(header, rows, read, named, scale)
    if role is not None:
        unknown = dict.fromkeys(text for _, unused in roles for text in unused)
        used = (*reading.used, f"{quoted(header[role])} as the role")
        reading = reading._replace(used=used, unused=(*reading.unused, *unknown))
    else:
        misnamed = (text for row in rows for text in misnamed_roles(dict(zip(header, row.cells, strict=False))))
        reading = reading._replace(unused=(*reading.unused, *dict.fromkeys(f"the column {t}" for t in misnamed)))
    graph = nx.Graph(reading=reading.inside(file.wrappers))
    graph.add_nodes_from(enumerate(sites))
    graph.graph["reading"].warn_of_unused("a site's position, height, name and role are read")
    return graph


def _delimiter(text: str) -> str | None:
    """That of the header, since coordinates such as 48.1° N do not look like numbers."""
    lines = text[:5000].split("\n")
    return next((mark for line in lines for mark in "\t;," if is_site_header(line.replace('"', "").split(mark))), None)


def _supplied_header(table: Table, unit: str | None) -> tuple[list[str], list[Row]]:
    rows = table.without_titles()
    if rows and is_opencellid(rows[0]):
        return _OPENCELLID, rows
    counted = [[str(first + index) for index in range(len(rows))] for first in (0, 1)]
    is_counter = [row.cells[0] for row in rows] in counted and all(len(row.cells) > 2 for row in rows)
    named = bool(rows) and (is_counter or not is_number(rows[0].cells[0]))
    numbers = rows[0].cells[named:] if rows else []
    if len(numbers) not in (2, 3) or not all(map(is_number, numbers)):
        if any(re.match(r"(srid=\d+;)?point ?z? ?\(", cell, re.IGNORECASE) for row in rows for cell in row.cells):
            raise InputError(f"the positions are well-known text (WKT), which is not read; {_ADVICE}")
        raise InputError("no list of sites is found; it needs a header with x and y, or with lat and lon")
    if unit is None:
        raise InputError('the list has no header; add one, or set topology.sites_unit to "m", "km" or "degrees"')
    header = ["name"] * named + (["lat", "lon"] if unit == "degrees" else ["x", "y"]) + ["z"] * (len(numbers) - 2)
    says_otherwise = unit == "degrees" and re.search(r"\A(?!.*lat.*lon).*lon.*lat", table.comments().lower(), re.DOTALL)
    if says_otherwise or (not named and _may_begin_with_ids(rows)):
        warn(f"the list has no header, so its columns are taken as {', '.join(header)}; add one if they are not")
    return header, rows


def _may_begin_with_ids(rows: list[Row]) -> bool:
    """Three numbers could be id, x and y, if the first are whole and differ, and the last do not look like heights."""
    ids = {row.cells[0] for row in rows}
    if len(ids) < len(rows) or not all(map(str.isdecimal, ids)) or any(len(row.cells) != 3 for row in rows):
        return False
    heights = (re.fullmatch(r"(\d{1,3})([.,]\d)?0*", row.cells[2]) for row in rows)
    return not all(height and int(height[1]) <= _HIGHEST_MAST for height in heights)


def _scale(on_earth: bool, in_header: set[str], given: str | None) -> float | None:
    """Metres in one unit of the coordinates, or None for degrees."""
    units = in_header | ({given} if given else set()) | ({"degrees"} if on_earth else set())
    if unknown := [unit for unit in units if unit not in METRES and not is_in_degrees(unit)]:
        raise InputError(f"the unit {quoted(unknown[0])} is none of {', '.join(SITE_UNITS)}")
    if len(scales := {METRES.get(unit) for unit in units} or {1.0}) > 1:
        raise InputError(f"the coordinates are said to be both in {' and in '.join(sorted(units))}")
    return scales.pop()


def _points(table: Table, rows: list[Row], east: Column, north: Column, scale: float | None) -> np.ndarray:
    if scale:
        return np.array([[_length(table, row, column, scale) for column in (east, north)] for row in rows])
    axes = list(zip(ANGLES, (east, north), strict=True))
    for _, column in axes:
        check_signs([_cell(row, column) for row in rows], column.unit)
    return np.array([[_angle(table, row, column, axis) for axis, column in axes] for row in rows])


def _cell(row: Row, column: Column) -> str:
    if column.number >= len(row.cells) or not row.cells[column.number]:
        raise InputError(f"line {row.line} lacks a coordinate")
    return row.cells[column.number]


def _angle(table: Table, row: Row, column: Column, axis: str) -> float:
    cells = dict(enumerate(row.cells))
    parts = {part: cells.get(number, "") for part, number in column.parts.items()}
    return read_angle(table, row.line, axis, {"degrees": _cell(row, column)} | parts, column.unit)


def _length(table: Table, row: Row, column: Column, scale: float) -> float:
    cell = _cell(row, column)
    in_metres = re.fullmatch(r"(.*\d) ?m", cell)
    number, unit = table.quantity(in_metres[1] if in_metres else cell, row.line)
    if unit.lower() not in ("", "km"):
        raise InputError(f"line {row.line}: {quoted(cell)} is not a coordinate")
    if unit:
        return 1000 * number
    return number if in_metres else number * scale


def _check_range(points: np.ndarray, rows: list[Row], scale: float | None, stated: bool) -> None:
    beyond = (np.abs(points) > ((360, 90) if scale is None else 1e8)).any(axis=1)
    if beyond.any():
        hint = "; are latitude and longitude swapped, or in metres?" if scale is None else ""
        raise InputError(f"line {rows[beyond.argmax()].line}: this is no place on Earth{hint}")
    if scale and not stated and len(rows) > 1 and np.ptp(points, axis=0).max() < 2:
        raise InputError('as metres, all sites lie within 2 m; set topology.sites_unit to "degrees", "km" or "m"')
    could_be_degrees = (np.abs(points) <= (180, 90)).all() and (points % 1).any()
    if scale and not stated and len(rows) > 1 and could_be_degrees and (span := np.ptp(points, axis=0).max()) < 50:
        warn(f"x and y are taken as metres, so the sites span only {span:.3g} m; topology.sites_unit settles it")
    if scale is None and len(rows) > 1 and (nowhere := ~points.any(axis=1)).any():
        warn(f"line {rows[nowhere.argmax()].line} puts a site at 0°, 0°, which often stands for an unknown place")


def _name_column(header: list[str], rows: list[Row], taken: list[int | None]) -> int | None:
    names = [split_header(cell)[0] for cell in header]
    if known := [names.index(name) for name in _NAMES if name in names]:
        return known[0]
    return 0 if 0 not in taken and len({row.cells[0] for row in rows}) == len(rows) else None


def _site(table: Table, row: Row, named: int | None, height: Column | None, role: dict[str, bool]) -> dict[str, object]:
    cells = dict(enumerate(row.cells))
    site: dict[str, object] = {"label": cells[named]} if named is not None and cells.get(named) else {}
    site |= role
    if height is not None and not role:  # a switch radiates nothing
        if height.unit not in ("", "ft", *METRES):
            raise InputError(f"heights are in metres or feet, not in {quoted(height.unit)}")
        if not cells.get(height.number):
            raise InputError(f"line {row.line} lacks its height")
        site["height"] = _length(table, row, height, (METRES | {"ft": 0.3048}).get(height.unit, 1.0))
    return site


def _without_repeats(
    sites: list[dict[str, object]], points: np.ndarray, scale: float | None
) -> list[dict[str, object]]:
    """Rows with one position, such as the sectors on a mast, are one site. Each switch there is another."""
    switches: dict[object, int] = {}  # their first rows, by name
    apart = [
        switches.setdefault(site.get("label", n), n + 1) if "switch" in site else 0 for n, site in enumerate(sites)
    ]
    first = np.sort(np.unique(np.column_stack([points, apart]), axis=0, return_index=True)[1])
    if len(first) < len(sites):
        warn(f"the {len(sites):,} rows have {len(first):,} different positions; rows that share one are one site")
    kept = points[first]
    degrees = [{"degrees": tuple(point)} if scale is None else {} for point in kept.tolist()]
    positions = (flatten(kept) if scale is None else kept).tolist()
    return [
        sites[index] | {"position": tuple(xy)} | own for index, xy, own in zip(first, positions, degrees, strict=True)
    ]


def _reading(header: list[str], rows: list[Row], read: list[Column], named: int | None, scale: float | None) -> Reading:
    """`read` has the two axes, and any height."""
    names = [quoted(cell) if cell else str(number) for number, cell in enumerate(header, 1)]
    east, north, *heights = (" + ".join(names[number] for number in column.numbers) for column in read)
    unit = {None: "degrees", 1.0: "m", 1000.0: "km"}[scale]
    used = [f"{east} and {north} in {unit}"]
    used += [f"{height} as the height" for height in heights]
    if named is not None:
        used.append(f"{names[named]} as the name")
    if [cell.lower() for cell in header[:8]] == _OPENCELLID[:8]:
        return Reading("OpenCelliD export", tuple(used))  # the others identify a cell, or say how well it is known
    spare = set(range(len(header))) - {named, *(number for column in read for number in column.numbers)}
    numeric = {number for row in rows for number, cell in enumerate(row.cells) if is_number(cell.rstrip("m°'′\"″ "))}
    unused = [
        f"the column {names[number]}"
        for number in sorted(spare)
        if (number in numeric and (not is_label(header[number]) or (number and not header[number])))
        or (scale is None and could_turn_a_sign(rows, number))
    ]
    return Reading("list of sites", tuple(used), tuple(unused))
