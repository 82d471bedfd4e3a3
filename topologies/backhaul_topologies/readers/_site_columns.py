"""Which columns of a list of sites hold which part of a position."""

import re
from typing import NamedTuple

from backhaul_topologies.readers._angles import SIDES
from backhaul_userinput import InputError, Row, is_number, split_header

METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1000.0}
ANGLES = ("longitude", "latitude")
_DEGREES = ("°", "deg", "degree", "degrees", "dd", "wgs84")
_AXES = {
    "longitude": ("lon", "lng", "long", "longitude"),
    "latitude": ("lat", "latitude"),
    "x": ("x", "easting", "east", "pos_x", "x_pos"),
    "y": ("y", "northing", "north", "pos_y", "y_pos"),
    "height": ("z", "height", "antenna_height", "pos_z", "z_pos"),
}
_AXIS_NAMED = {spelling: axis for axis, spellings in _AXES.items() for spelling in spellings}
_HEIGHTS = ("antenna_height", "height")  # beside these, z is likely the ground's
_PARTS = {
    "minutes": r"m|mins?|minutes?|['′]",
    "seconds": r"s|secs?|seconds?|[\"″]",
    "side": r"dir(ection)?|hem(i|isphere)?|ref|side|n[_/]?s|e[_/]?w",
}
_ANGLE = "longitude|latitude|long|lon|lng|lat"
_OF_AN_ANGLE = re.compile(rf"(?:gps_?)?({_ANGLE})[_.]?(.*)|(.+?)_(?:of_)?({_ANGLE})")
_SIDE_COLUMNS = {"ns": "latitude", "ew": "longitude", "we": "longitude"}


class Column(NamedTuple):
    """An axis: its column and unit, and for an angle the columns of any "minutes", "seconds" and "side"."""

    number: int
    unit: str
    parts: dict[str, int]

    @property
    def numbers(self) -> list[int]:
        return [self.number, *self.parts.values()]


def is_site_header(cells: list[str]) -> bool:
    axes = {axis for _, (axis, part, _) in _meanings(cells) if not part}
    return not any(map(is_number, cells)) and (axes >= {"x", "y"} or axes >= set(ANGLES))


def is_in_degrees(unit: str) -> bool:
    return unit.startswith((*_DEGREES, "º", "decimal", "dms")) or unit in SIDES


def find_columns(header: list[str], rows: list[Row]) -> dict[str, Column]:
    meanings = _meanings(header)
    found: dict[str, Column] = {}
    for number, (axis, part, unit) in meanings:
        if not part and (axis not in found or _height_rank(header[number]) < _height_rank(header[found[axis].number])):
            found[axis] = Column(number, unit, {})
    if found.keys() >= set(ANGLES):
        for number, (axis, part, _) in meanings:
            if part and number != found[axis].number:
                found[axis].parts.setdefault(part, number)
        _adopt_bare_parts(found, header, rows)
        for column in (found[axis] for axis in ANGLES):
            if _is_mostly_fractions(_cells(rows, column.number)):
                column.parts.pop("minutes", None)  # beside decimal degrees, lat_min is a bound or says the same again
                column.parts.pop("seconds", None)
    return found


def _is_mostly_fractions(cells: set[str]) -> bool:
    numbers = (re.search(r"\d+[.,]\d+(e[-+]?\d+)?", cell) for cell in cells)
    return 2 * sum(float(number[0].replace(",", ".")) % 1 > 0 for number in numbers if number) > len(cells)


def _height_rank(cell: str) -> int:
    name = re.sub(r"_(m|metres|meters|km)$", "", split_header(cell)[0])
    return _HEIGHTS.index(name) if name in _HEIGHTS else len(_HEIGHTS)


def _meanings(header: list[str]) -> list[tuple[int, tuple[str, str, str]]]:
    found = [(number, named) for number, named in enumerate(map(_meaning, header)) if named]
    if not any(named[:2] == ("latitude", "") for _, named in found):  # alone, lat (S) is south, and not seconds
        south = [
            number
            for number, named in found
            if named[0] == "latitude" and re.search(r"[\W_]s\W?$", header[number].lower())
        ]
        return found + [(number, ("latitude", "", "s")) for number in south[:1]]
    return found


def _meaning(cell: str) -> tuple[str, str, str] | None:
    """The axis, the part of an angle ("" for the axis' main column), and the unit."""
    name, unit = split_header(cell)
    unit = re.sub(r",? ?\b(agl|above ground)$", "", unit.lower())
    if axis := _SIDE_COLUMNS.get(re.sub(r"[_/]|indicator", "", name + unit)):
        return axis, "side", ""
    if angle := _OF_AN_ANGLE.fullmatch(name):
        axis, rest = _AXIS_NAMED[angle[1] or angle[4]], angle[2] or angle[3] or ""
        if part := _part_named(rest or unit):
            return axis, part, ""
        words = rest.split("_")
        if all(word in (*_DEGREES, *SIDES, "", "d", "decimal", "dms", "°n", "°s", "°e", "°w") for word in words):
            return axis, "", " ".join(filter(None, ["degrees" if rest else "", *words, unit]))
        return None
    stem, _, suffix = name.rpartition("_")
    if not unit and (suffix in METRES or suffix in _DEGREES):
        name, unit = stem, suffix
    if name in _AXIS_NAMED and (unit or name not in ("east", "north")):  # those may be sites' names
        return _AXIS_NAMED[name], "", unit
    return None


def _part_named(word: str) -> str | None:
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, word)), None)


def _adopt_bare_parts(found: dict[str, Column], header: list[str], rows: list[Row]) -> None:
    """As in lat, min, sec, dir, lon, min, sec, dir. After one angle alone, a "direction" could be the antenna's."""
    following = [_bare_parts(found[axis], header, rows) for axis in ANGLES]
    for axis, parts in zip(ANGLES, following, strict=True):
        for part, number in parts.items():
            if all(part in others for others in following):
                found[axis].parts.setdefault(part, number)


def _bare_parts(column: Column, header: list[str], rows: list[Row]) -> dict[str, int]:
    parts: dict[str, int] = {}
    for number in range(max(column.numbers) + 1, len(header)):
        part = "side" if _holds_sides(rows, number) else _part_named(re.sub(r"[._]?\d$", "", header[number].lower()))
        if part is None or part in parts:
            break
        parts[part] = number
    return parts


def _cells(rows: list[Row], number: int) -> set[str]:
    return {cell.lower() for row in rows for cell in row.cells[number : number + 1] if cell}


def _holds_sides(rows: list[Row], number: int) -> bool:
    cells = _cells(rows, number)
    return bool(cells) and cells <= SIDES.keys()


def could_turn_a_sign(rows: list[Row], number: int) -> bool:
    """Whether a column holds only hemispheres, such as W or NW, and some of them south or west."""
    cells = {SIDES.get(cell, cell) for cell in _cells(rows, number)}
    return all(re.fullmatch("[ns]?[ /]?[ew]?", cell) for cell in cells) and bool(set("".join(cells)) & set("sw"))


def check_one_zone(header: list[str], rows: list[Row], eastings: list[float]) -> None:
    """Each UTM zone counts its metres from another meridian."""
    for number, cell in enumerate(header):
        if re.fullmatch(r"(utm_?)?zone", split_header(cell)[0]) and all(1e5 < x < 9e5 for x in eastings):
            zones = {int(zone[1]) for text in _cells(rows, number) if (zone := re.fullmatch(r"(\d\d?) ?[a-z]?", text))}
            if len(zones) > 1:
                listed = " and ".join(map(str, sorted(zones)))
                raise InputError(f"the sites lie in the UTM zones {listed}; give lat and lon, or use one zone for all")
