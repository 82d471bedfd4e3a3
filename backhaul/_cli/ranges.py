"""Ranges among the values of `--vary`."""

import math
import re
from decimal import Decimal

from backhaul_userinput import InputError, quoted, warn

MAX_VALUES = 100_000
_NUMBER = r"[-+]?(?:[0-9]{1,12}(?:\.[0-9]{1,12})?|\.[0-9]{1,12})(?:[eE][-+]?[0-9]{1,2})?"
_QUANTITY = rf"({_NUMBER}) ?([a-zA-ZµμΩ°%/]*)"
_INCLUSIVE = re.compile(rf"{_QUANTITY} *\.\. *{_QUANTITY}(?: *\.\. *{_QUANTITY})?")
_PYTHON = re.compile(rf"(?:np\.a|a)?range\((?: *{_QUANTITY} *,)?? *{_QUANTITY} *(?:, *{_QUANTITY} *)??\)")
_UNCLEAR = re.compile(rf"(np\.)?(a?range|linspace|logspace|geomspace)\(.*|{_QUANTITY}(:{_QUANTITY}){{2}}")
_SPELLINGS = "write FIRST..LAST, FIRST..LAST..STEP or range(START, STOP, STEP)"


def expand_range(text: str) -> list[str]:
    """1..4 includes its end, and range(1, 4) leaves it out as Python does. Any other text stands for itself."""
    if not (match := _INCLUSIVE.fullmatch(text) or _PYTHON.fullmatch(text)):
        if _UNCLEAR.fullmatch(text):
            raise InputError(f"{quoted(text)} is not a range that is understood; {_SPELLINGS}")
        return [text]
    numbers = [Decimal(number) for number in match.groups()[::2] if number]
    unit = _common_unit(text, numbers, [unit for unit in match.groups()[1::2] if unit is not None])
    start, end = numbers[:2] if len(numbers) > 1 else (Decimal(0), numbers[0])
    step = numbers[2] if len(numbers) == 3 else Decimal(1)
    steps = (end - start) / step if step else Decimal(-1)
    count = math.floor(steps) + 1 if match.re is _INCLUSIVE else math.ceil(steps)
    if not 1 <= count <= MAX_VALUES:
        raise InputError(f"the range {quoted(text)} has {max(count, 0):,} values, not 1 to {MAX_VALUES:,}")
    if match.re is _INCLUSIVE and start + (count - 1) * step != end:
        raise InputError(f"steps of {step} do not reach the end of {quoted(text)}; {_SPELLINGS}")
    return [f"{(start + index * step).normalize():f}{unit}" for index in range(count)]


def _common_unit(text: str, numbers: list[Decimal], units: list[str]) -> str:
    """Bare numbers take the unit of the others."""
    given = set(filter(None, units))
    if units[2:] == ["dB"] and set(units[:2]) & {"dBm", "dBW"}:  # a step between powers is a ratio
        given = set(filter(None, units[:2]))
    if len(given) > 1:
        raise InputError(f"the range {quoted(text)} mixes units; write it in one, or list the values")
    for number, unit in zip(numbers, units, strict=True):
        if given == {"%"} and not unit and 0 < number < 1:  # by itself, this would be a share
            warn(f"in the range {quoted(text)}, {number} is read as {number}%, and not as {float(100 * number):g}%")
            break
    return "".join(given)
