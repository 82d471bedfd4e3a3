"""What a user asks of a figure, and the role that this gives each varied key."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from backhaul_analysis.plots._keys import Key, Point, combinations
from backhaul_userinput import InputError, quoted

MAX_PANELS = 16
MAX_LINES = 16
WIDTHS = {"column": 3.5, "page": 7.16}  # IEEE's, in inches
_PER_INCH = {"in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}


@dataclass(frozen=True)
class Choice:
    """The options of `plot` that choose data."""

    x: str | None = None
    y: str | None = None
    by: Sequence[str] = ()
    where: Mapping[str, object] = field(default_factory=dict)
    heatmap: bool = False

    def refuse(self, options: Sequence[str], reason: str) -> None:
        for option in options:
            if getattr(self, option):
                raise InputError(f"--{option} does not apply: {reason}")


class Roles(NamedTuple):
    """The keys that tell lines and panels apart, and the values of those that are fixed."""

    by: list[Key]
    apart: list[Key]
    fixed: Point
    lines: list[Point]
    panels: list[Point]


def pick(option: str, name: str, valid: Collection[str]) -> str:
    """A name may leave out its table or its unit, where that is unambiguous."""
    if name in valid:
        return name
    matches = [full for full in valid if full.endswith(f".{name}") or full == f"{name}_s"]
    if not matches and name == "bytes" and "bytes_sent" in valid:
        return "bytes_sent"
    if len(matches) != 1:
        choices = f"choose from {', '.join(valid)}" if valid else "no key was varied"
        raise InputError(f"--{option} cannot be {quoted(name)}; {choices}")
    return matches[0]


def named_keys(keys: Mapping[str, Key], choice: Choice) -> tuple[list[str], Point]:
    """The keys of `by`, and the values of `where`."""
    where = {pick("where", name, keys): value for name, value in choice.where.items()}
    fixed = {name: pick_value(f"where {name}", keys[name], value) for name, value in where.items()}
    return [pick("by", name, keys) for name in choice.by], fixed


def assign(keys: Mapping[str, Key], across: str | None, by: Sequence[str], fixed: Point) -> Roles:
    """A key without a role gets a panel for each value, so nothing is ever averaged over."""
    used = [*filter(None, [across]), *by, *fixed]
    if twice := [name for name in used if used.count(name) > 1]:
        raise InputError(f"{twice[0]} is given twice among --x, --by and --where")
    rest = [key for name, key in keys.items() if name not in used]
    lines, apart = [keys[name] for name in by], [key for key in rest if len(key.values) > 1]
    single = {key.name: key.values[0] for key in rest if len(key.values) == 1}
    return Roles(lines, apart, fixed | single, combinations(lines), combinations(apart))


def refuse_crowding(roles: Roles, has_lines: bool = True) -> None:
    line_keys = roles.by if has_lines else []
    for what, keys, most in (("panels", roles.apart, MAX_PANELS), ("lines", line_keys, MAX_LINES)):
        if (count := math.prod(len(key.values) for key in keys)) > most:
            raise InputError(
                f"{' and '.join(key.name for key in keys)} would make {count:,} {what}, and {most} fit; "
                f"fix a key, as in --where {keys[0].name}={keys[0].values[0]}"
            )


def inches(width: str | float) -> float:
    text = str(width).strip().lower()
    length = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(in|cm|mm|pt)?", text)
    found = float(length[1]) / _PER_INCH[length[2] or "in"] if length else WIDTHS.get(text, 0)
    if not 2 <= found <= 20:
        raise InputError(f"--width is column, page, or 2 to 20 inches, such as 3.2in or 84mm, not {quoted(width)}")
    return found


def pick_value(option: str, key: Key, wanted: object) -> str:
    """As it was typed, or as a figure shows it, or as its number in the base unit, or by its algorithm's name."""
    text = str(wanted).lower() if isinstance(wanted, bool) else str(wanted)
    if text in key.values:
        return text
    for index, value in enumerate(key.values):
        forms = [key.text(value), *(f"{number:g}" for number in key.numbers[index : index + 1])]
        if text.replace(" ", "") in (form.replace(" ", "") for form in forms):
            return value
    with suppress(ValueError):  # of a text that is no number, or none of the key's
        return key.values[list(key.numbers).index(float(text))]
    if len(named := [value for value, (name, _) in key.named.items() if name == text]) == 1:
        return named[0]
    raise InputError(f"--{option} cannot be {quoted(text)}; choose from {', '.join(key.values)}")
