"""The types of scenario values. A quantity is parsed to its base unit, and dumped in one canonical spelling."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    JsonValue,
    PlainSerializer,
    Strict,
    Tag,
)

from backhaul._keys.params import checked_params
from backhaul_impairments import units
from backhaul_userinput import InputError, nearest, quoted

_ALIASES = {
    "full-mesh": "mesh",
    "full": "mesh",
    "complete": "mesh",
    "path": "line",
    "erdős-rényi": "erdos-renyi",
    "metropolis-hastings": "metropolis",
    "maximum-degree": "max-degree",
    "lognormal": "log-normal",
    "paretonormal": "pareto-normal",
    "fiber": "fibre",
    "fibre-access": "fibre",
    "ideal-fiber": "ideal-fibre",
    "synchronous": "sync",
    "asynchronous": "async",
    "cellfree": "cell-free",
    "pilot": "pilots",
}


class Section(BaseModel):
    """A table of a scenario, whose fields are its keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True)

    def given(self, *names: str) -> list[str]:
        """Those of the keys that have a value."""
        return [name for name in names if getattr(self, name) is not None]


def key(default: Any, description: str) -> Any:
    return Field(default, description=description)


def choose(value: object, options: Iterable[str]) -> str:
    """One of the options, in any letter case and under its common other names."""
    name = re.sub(r"[\s_]+", "-", str(value).strip().lower())
    name = name if name in options else _ALIASES.get(name, name)
    if name not in options:
        raise InputError(f"{quoted(value)} is unknown; {nearest(name, options)}")
    return name


def one_of(options: Iterable[str]) -> BeforeValidator:
    return BeforeValidator(lambda value: choose(value, options))


def one_or_list(single: Any, listed: Any) -> Any:
    """Either type, told apart before validation so that an error is about one of them."""
    choice = Discriminator(lambda value: "[]" if isinstance(value, list | tuple) else "")
    return Annotated[Annotated[single, Tag("")] | Annotated[listed, Tag("[]")], choice]


def _bounded(parse: Callable[[object], Any], low: str, high: str) -> BeforeValidator:
    least, most = parse(low), parse(high)

    def checked(value: object) -> Any:
        if not least <= (number := parse(value)) <= most:
            raise InputError(f"{quoted(value)} is outside the range {low} to {high}")
        return number

    return BeforeValidator(checked)


def _parser(scales: Mapping[str, int | Decimal], example: str) -> Callable[[object], float]:
    return lambda value: float(units.parse_scaled(value, scales, example))


def _spelt(**scales: int | Decimal) -> PlainSerializer:
    return PlainSerializer(lambda value: units.format_scaled(value, scales))


def _rate(value: object) -> float:
    return math.inf if str(value).strip().lower() == "unlimited" else units.parse_rate(value)


def _spell_rate(rate: float) -> str:
    scales = {"Gbit": 10**9, "Mbit": 10**6, "kbit": 10**3, "bit": 1}
    return "unlimited" if rate == math.inf else units.format_scaled(rate, scales)


def _load(value: object) -> str:
    """A share or a bit rate, which stays text so that it keeps its unit."""
    number, unit = units.split_quantity(value, "50% or 100Mbit")
    if unit not in ("", "%"):
        return _spell_rate(units.parse_rate(value)) if number else "0%"
    if number >= (100 if unit else 1):
        raise InputError(f"{quoted(value)} is a load of 100% or more; write a smaller share, or a rate such as 100Mbit")
    return units.format_scaled(units.parse_fraction(value), {"%": Decimal("0.01")})


def _decibels(value: object) -> float:
    number, unit = units.split_quantity(value, "-30dB")
    if unit.lower() != "db":
        raise InputError(f"{quoted(value)} needs the unit dB")
    return float(number)


def _drift(value: object) -> float:
    """In parts per million, of either sign."""
    number, unit = units.split_quantity(value, "50ppm")
    if unit.lower() not in ("ppm", "%") and (unit or number):
        raise InputError(f"{quoted(value)} needs the unit ppm or %")
    return float(number * (10_000 if unit == "%" else 1))


def parse_number(value: object) -> object:
    """A number may come as text, since people quote them."""
    if isinstance(value, str) and value.lstrip().startswith("-"):
        return -_parser({"": 1}, "-0.2")(value.lstrip()[1:])
    return _parser({"": 1, "%": Decimal("0.01")}, "0.2")(value) if isinstance(value, str) else value


_NANO, _MILLI = Decimal("1e-9"), Decimal("1e-3")
_farads = _parser({"pf": 1, "ff": _MILLI, "nf": 1000}, "3pF")
_henries = _parser({"nh": _NANO, "ph": _NANO * _MILLI, "uh": _NANO * 1000}, "0.48nH")
_ohms = _parser({"": 1, "ohm": 1, "ohms": 1, "ω": 1}, "50ohm")
_speed = _parser({"m/s": 1, "km/h": 1 / Decimal("3.6")}, "1.4m/s or 5km/h")
_metres = _parser({"": 1, "m": 1, "km": 1000}, "2m")
_degrees = _parser({"": 1, "deg": 1, "degrees": 1, "°": 1}, "15deg")
_FLOPS = {"PFLOPS": 10**15, "TFLOPS": 10**12, "GFLOPS": 10**9, "MFLOPS": 10**6, "kFLOPS": 10**3, "FLOPS": 1}
_flops = _parser({name.lower()[:-1] + end: size for name, size in _FLOPS.items() for end in ("s", "/s")}, "20GFLOPS")
_spell_time = PlainSerializer(units.format_time)

Time = Annotated[int, BeforeValidator(units.parse_time), _spell_time]
PositiveTime = Annotated[int, _bounded(units.parse_time, "1ns", "1000000s"), _spell_time]
Share = Annotated[float, BeforeValidator(units.parse_fraction), _spelt(**{"%": Decimal("0.01")})]
Rate = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(_rate), PlainSerializer(_spell_rate)]
LimitedRate = Annotated[float, BeforeValidator(lambda value: units.parse_rate(value)), PlainSerializer(_spell_rate)]
Load = Annotated[str, BeforeValidator(_load)]
Size = Annotated[int, _bounded(units.parse_size, "0", "4GB")]
Dbm = Annotated[float, _bounded(units.parse_power, "-300dBm", "150dBm"), _spelt(dBm=1)]
Gain = Annotated[float, _bounded(_decibels, "-300dB", "100dB"), _spelt(dB=1)]
Frequency = Annotated[float, _bounded(units.parse_frequency, "0Hz", "10THz"), _spelt(GHz=10**9, MHz=10**6, Hz=1)]
Capacitance = Annotated[float, _bounded(_farads, "0.001fF", "1000nF"), _spelt(pF=1)]
Inductance = Annotated[float, _bounded(_henries, "0.001pH", "1000uH"), _spelt(nH=_NANO)]
Resistance = Annotated[float, _bounded(_ohms, "0", "1000000ohm"), _spelt(ohm=1)]
Speed = Annotated[float, _bounded(_speed, "0", "10000m/s"), _spelt(**{"m/s": 1})]
Flops = Annotated[float, _bounded(_flops, "1FLOPS", "1000000PFLOPS"), _spelt(**_FLOPS)]
Distance = Annotated[float, _bounded(_metres, "0", "10000km"), _spelt(m=1)]
Angle = Annotated[float, _bounded(_degrees, "0", "180deg"), _spelt(deg=1)]
Drift = Annotated[float, _bounded(_drift, "-10%", "10%"), _spelt(ppm=1)]

Params = Annotated[dict[str, JsonValue], AfterValidator(checked_params)]
Whole = Annotated[int, Strict(), Field(ge=0, lt=2**63)]
Count = Annotated[int, Strict(), Field(ge=1, le=10**9)]
Number = Annotated[float, Strict(), Field(ge=-1e100, le=1e100)]
Amount = Annotated[float, Strict(), Field(ge=0, le=1e6), BeforeValidator(parse_number)]
PositiveAmount = Annotated[float, Strict(), Field(ge=1e-30, le=1e30), BeforeValidator(parse_number)]
Coordinate = Annotated[float, Strict(), Field(ge=-1e8, le=1e8)]
Positions = Annotated[list[tuple[Coordinate, Coordinate, Coordinate]], Field(min_length=1)]

_BASE_UNITS: tuple[tuple[str, Callable[[object], float]], ...] = (
    ("s", lambda value: units.parse_time(value) / units.SECOND),
    ("bit_s", _rate),
    ("w", lambda value: units.watts(units.parse_power(value))),
    ("hz", units.parse_frequency),
    ("fraction", units.parse_fraction),
    ("m_s", _speed),
    ("m", _metres),
    ("db", _decibels),
    ("f", lambda value: _farads(value) * 1e-12),
    ("h", _henries),
    ("ohm", _ohms),
    ("deg", _degrees),
    ("ppm", _drift),
    ("flops", _flops),
)


def base_value(canonical: object) -> tuple[str, float] | None:
    """The name of a dumped value's base unit and its number in it; None for what is not a quantity."""
    if isinstance(canonical, int | float) and not isinstance(canonical, bool):
        return "value", canonical
    text = str(canonical)
    for unit, parse in _BASE_UNITS:
        try:
            return unit, parse(re.sub(r"^0(?=\D*$)", "1", text)) and parse(text)  # a bare zero fits any unit
        except InputError:
            continue
    return None
