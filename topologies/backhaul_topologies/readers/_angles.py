"""Latitudes and longitudes as people write them: in one cell or several, with a hemisphere anywhere."""

import re
from collections.abc import Mapping

from backhaul_userinput import InputError, Table, quoted

SIDES = {"n": "n", "north": "n", "s": "s", "south": "s", "e": "e", "east": "e", "w": "w", "west": "w"}
PARTS = ("degrees", "minutes", "seconds")
_SIDES_OF = {"latitude": "ns", "longitude": "ew"}
_SIDE = "|".join(SIDES)
_WITH_SIDE = re.compile(rf"(?:({_SIDE}) ?)?(.*?)(?: ?({_SIDE}))?", re.IGNORECASE)
_NUMBER = r"([\d.,]++(?:e[-+]?\d++)?)"
_DEGREE, _MINUTE, _SECOND = "(?:[°º˚d:-]|deg)", "['′’´m:-]", "(?:[\"″”]|''|’’|′′)"
_ANGLE = re.compile(
    rf"([-+]?){_NUMBER} ?{_DEGREE}? ?(?:{_NUMBER} ?{_MINUTE}? ?(?:{_NUMBER} ?{_SECOND}?)?)?", re.IGNORECASE
)
_LETTERED_SECONDS = re.compile(r"(\dm ?[\d.,]++)s")  # in 40d59m58s, the s is not south


def read_angle(table: Table, line: int, axis: str, cells: Mapping[str, str], header: str) -> float:
    """Signed degrees, from "degrees" and any "minutes", "seconds" and "side". `header` is the column's unit."""
    negative, parts, sides = _split(cells["degrees"], line)
    for index, name in enumerate(PARTS[1:], 1):
        if cell := cells.get(name):
            if parts[index]:
                raise InputError(f"line {line} gives the {axis}'s {name} twice")
            minus, (parts[index], *rest), more = _split(cell.rstrip("'′’\"″”"), line)
            if any(rest):
                raise InputError(f"line {line}: {quoted(cell)} is no number of {name}")
            negative, sides = negative or minus, sides | more  # a sheet cannot hold -0°, so the minutes take the sign
    if "side" in cells:
        sides |= _side_in(cells["side"], line, axis, is_settled=negative or bool(sides))
    degrees, minutes, seconds = (table.quantity(part or "0", line)[0] for part in parts)
    written = quoted(" ".join(cell for cell in cells.values() if cell))
    if max(minutes, seconds) > 60 or (degrees % 1 and (minutes or seconds)) or (minutes % 1 and seconds):
        raise InputError(f"line {line}: {written} is not whole degrees with up to 60 minutes and seconds")
    if not parts[1] and cells.keys().isdisjoint(PARTS[1:]) and re.search("mm|min|dms", header):
        raise InputError(f"line {line}: {written} is said to be in {quoted(header)}; write decimal degrees, or 48°07'")
    sides = sides or _stated_side(header)
    if len(sides) > 1 or not sides <= set(_SIDES_OF[axis]):
        named = " and ".join(sorted(map(str.upper, sides)))
        raise InputError(f"line {line}: a {axis} cannot be {named}; are latitude and longitude swapped?")
    sign = -1 if negative or sides & {"s", "w"} else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)


def _split(cell: str, line: int) -> tuple[bool, list[str], set[str]]:
    """Whether it has a minus, the digits of its degrees, minutes and seconds, and any hemisphere."""
    sided = _WITH_SIDE.fullmatch(_LETTERED_SECONDS.sub(r'\1"', cell[:100]))
    angle = sided and _ANGLE.fullmatch(sided[2])
    if not sided or not angle:
        raise InputError(f"line {line}: {quoted(cell)} is not a coordinate in degrees")
    sides = {SIDES[word.lower()] for word in (sided[1], sided[3]) if word}
    return angle[1] == "-", [part or "" for part in angle.groups()[1:]], sides


def _side_in(cell: str, line: int, axis: str, is_settled: bool) -> set[str]:
    if cell.lower() in SIDES:
        return {SIDES[cell.lower()]}
    if cell or not is_settled:
        raise InputError(f"line {line}: the {axis}'s hemisphere is {quoted(cell)}, and none of N, S, E and W")
    return set()


def _stated_side(header: str) -> set[str]:
    """The hemisphere of a unit such as "°W". "E/W" and "west negative" state none."""
    sides = {SIDES[word] for word in re.findall("[a-z]+", header) if word in SIDES}
    explains_sign = re.search(rf"neg|minus|< ?0|(^|[ ,(])-({_SIDE})\b|\b({_SIDE}) ?(= ?)?-($|[ ,])", header)
    return sides if len(sides) == 1 and not explains_sign else set()


def check_signs(cells: list[str], header: str) -> None:
    """Under °W, a minus may repeat the west or turn it to the east. Only a column of minuses tells which."""
    signs = {cell.startswith("-") for cell in cells if re.search("[1-9]", cell) and not cell[-1].isalpha()}
    if len(signs) > 1 and _stated_side(header) & {"s", "w"}:
        raise InputError(f"a column in {quoted(header)} has numbers of both signs; make north and east positive")
