"""The output of `tc -j`, put into the words of tc's plain listing."""

import json
from decimal import Decimal
from typing import Any

from backhaul_userinput import InputError, check_nesting, quoted

_LOSS_MODELS = {"loss-state": "loss state", "loss-gemodel": "loss gemodel"}
_CHANCES = {"loss-random": "loss", "duplicate": "duplicate", "reorder": "reorder", "corrupt": "corrupt"}
_IDENTITY = ("kind", "class", "handle", "dev", "parent", "root", "refcnt", "leaf", "options")


def as_listing(text: str) -> str:
    """Several outputs may follow one another, such as those for qdiscs and for classes."""
    check_nesting(text)
    decoder, rest, entries = json.JSONDecoder(parse_float=Decimal), text.strip(), []
    try:
        while rest:
            value, end = decoder.raw_decode(rest)
            entries += value if isinstance(value, list) else [value]
            rest = rest[end:].lstrip()
    except ValueError as error:
        raise InputError(f"the JSON is damaged: {error}") from None
    return "\n".join(map(_line, entries))


def _line(entry: Any) -> str:
    try:
        thing, kind = ("class", entry["class"]) if "class" in entry else ("qdisc", entry["kind"])
        place = [f"{name} {entry[name]}" for name in ("handle", "dev", "parent") if name in entry]
        options = entry.get("options", {})
        if thing == "class":
            options = {name: value for name, value in entry.items() if name not in _IDENTITY} | options
        words = _netem_option if kind == "netem" else _other_option
        return " ".join([thing, kind, *place, *(words(name, value) for name, value in options.items())])
    except (AttributeError, KeyError, TypeError, ArithmeticError):
        raise InputError(f"this is not what `tc -j` prints: {quoted(entry)}") from None


def _percent(share: Any) -> str:
    return f"{Decimal(share) * 100:f}%"


def _netem_option(name: str, value: Any) -> str:
    """Times are in seconds, shares are fractions, and rates are bytes a second."""
    if name == "delay":
        return f"delay {value['delay']}s {value.get('jitter', 0)}s {_percent(value.get('correlation', 0))}"
    if option := _CHANCES.get(name):
        return f"{option} {_percent(value[option])} {_percent(value.get('correlation', 0))}"
    if option := _LOSS_MODELS.get(name):
        return " ".join([option, *(f"{parameter} {_percent(share)}" for parameter, share in value.items())])
    if name == "rate":
        return " ".join([f"rate {value['rate']}bps", *(key for key, amount in value.items() if key != name and amount)])
    return "" if value is False else f"{name} {value}"


def _other_option(name: str, value: Any) -> str:
    if isinstance(value, dict | list):
        return ""
    return f"{name} {value}bps" if name in ("rate", "ceil") else f"{name} {value}"
