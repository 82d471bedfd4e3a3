"""Quantities as people type them ("5 ms", "0.5 %", "100 Mbps"), and back to one canonical spelling."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal

from backhaul_userinput import InputError, quoted

SECOND = 10**9
MAX_TIME = 10**6 * SECOND  # float seconds, which asyncio uses, still resolve a nanosecond here

_QUANTITY = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d.,+-].*)?", re.ASCII)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_PREFIXES |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_TIMES = {
    prefix + name: scale
    for prefix, scale in (("", SECOND), ("m", 10**6), ("u", 10**3), ("n", 1))
    for name in ("s", "sec", "secs")
} | {"second": SECOND, "seconds": SECOND, "milliseconds": 10**6, "min": 60 * SECOND, "h": 3600 * SECOND}
_BIT_RATES = {p + name: s for p, s in _PREFIXES.items() for name in ("bit", "bit/s", "bits/s", "b/s", "bps")}
_BYTE_RATES = {p + name: 8 * s for p, s in _PREFIXES.items() for name in ("b/s", "bps", "byte/s", "bytes/s")}
_SIZES = {"": 1} | {p + name: s for p, s in _PREFIXES.items() for name in ("b", "byte", "bytes")}
_FREQUENCIES = {p + "hz": s for p, s in _PREFIXES.items() if len(p) < 2}


def split_quantity(value: object, example: str) -> tuple[Decimal, str]:
    """A number and its unit as typed ("" for none)."""
    text = "" if isinstance(value, bool) or not isinstance(value, str | int | float) else str(value).strip()
    match = _QUANTITY.fullmatch(text.replace("\xa0", " ")) if len(text) < 100 else None
    if not match or abs(number := Decimal(match[1].replace(",", "."))) > 10**30:
        raise InputError(f"{quoted(value)} is not a finite number like {example}")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
        raise InputError(f"the comma in {quoted(value)} is ambiguous: use a decimal point, or no separator")
    return number, (match[2] or "").replace(" ", "").replace("µ", "u").replace("μ", "u")


def parse_scaled(value: object, scales: Mapping[str, int | Decimal], example: str) -> Decimal:
    """A non-negative quantity in the base unit of `scales`. Only zero may go without a unit."""
    number, unit = split_quantity(value, example)
    if number < 0:
        raise InputError(f"{quoted(value)} is negative")
    if unit.lower() in scales:
        return number * scales[unit.lower()]
    if not unit and number == 0:
        return number
    problem = f"has the unknown unit {unit!r}" if unit else "needs a unit"
    raise InputError(f"{quoted(value)} {problem}; write it like {example}")


def parse_time(value: object) -> int:
    """Nanoseconds. A positive time is at least one."""
    exact = parse_scaled(value, _TIMES, "5ms (ns, us, ms, s, min or h)")
    if exact > MAX_TIME:
        raise InputError(f"{quoted(value)} is over the limit of {MAX_TIME // SECOND:,} s")
    return max(1, round(exact)) if exact else 0


def parse_rate(value: object, *, netem: bool = False) -> float:
    """Bit/s. "Mbps" is bits and "MB/s" bytes, except to netem, where every "bps" is bytes."""
    example = "100Mbit or 1Gbps"
    unit = split_quantity(value, example)[1]
    if netem:
        scales = _BIT_RATES | _BYTE_RATES | {"": 1}
    else:
        scales = _BIT_RATES | _BYTE_RATES if unit.endswith(("B/s", "Bps")) else _BYTE_RATES | _BIT_RATES
    rate = float(parse_scaled(value, scales, example))
    if rate < 1:
        raise InputError(f"{quoted(value)} is below 1 bit/s; for a dead link use a loss of 100%")
    return rate


def parse_fraction(value: object) -> float:
    """A share between 0 and 1, from "5%" or 0.05."""
    share = parse_scaled(value, {"": 1, "%": Decimal("0.01")}, "5% or 0.05")
    if share > 1:
        hint = "" if "%" in str(value) else f"; for a percentage write {str(value) + '%'!r}"
        raise InputError(f"{quoted(value)} is more than 100%{hint}")
    return float(share)


def parse_size(value: object) -> int:
    """Bytes."""
    size = parse_scaled(value, _SIZES, "1500 or 9kB")
    if size != int(size):
        raise InputError(f"{quoted(value)} is not a whole number of bytes")
    return int(size)


def parse_frequency(value: object) -> float:
    """Hertz."""
    return float(parse_scaled(value, _FREQUENCIES, "3.5GHz"))


def parse_power(value: object) -> float:
    """dBm, from dBm, dBW, W, mW or µW."""
    example = "30dBm or 1W"
    number, unit = split_quantity(value, example)
    if unit.lower() in ("dbm", "dbw"):
        return float(number) + (30 if unit.lower() == "dbw" else 0)
    milliwatts = float(parse_scaled(value, {"w": 1000, "mw": 1, "uw": Decimal("0.001")}, example))
    if not milliwatts:
        raise InputError(f"a power must be above zero, like {example}")
    return 10 * math.log10(milliwatts)


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)


def in_dbm(watts: float) -> float:
    return 10 * math.log10(watts) + 30


def format_scaled(value: float, scales: Mapping[str, int | Decimal]) -> str:
    """The value, exactly, in the first unit of `scales` that it reaches, or else in the last."""
    exact = Decimal(repr(value))
    unit = next((unit for unit, scale in scales.items() if abs(exact) >= scale), list(scales)[-1])
    number = (exact / scales[unit]).normalize()
    return f"{number:f}{unit}" if abs(number.adjusted()) < 20 else f"{number:e}{unit}"


def format_time(ns: int) -> str:
    return format_scaled(ns, {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}) if ns else "0ms"
