"""One table of link keys, or one link of a topology file, as settings for the link model."""

import math
from decimal import Decimal
from typing import Any

from backhaul._inputs.files import Inputs
from backhaul._scenario.keys import Topology
from backhaul._scenario.link_keys import LinkKeys
from backhaul_impairments import (
    PRESETS,
    Deliveries,
    FourState,
    GilbertElliott,
    Probes,
    RandomLoss,
    Settings,
    overlay,
    parse_netem,
    parse_trace,
    units,
)
from backhaul_userinput import InputError, error_context

_FIBRE_NS_PER_METRE = 5  # light in glass, at two thirds of its speed in vacuum
_LENGTHS: dict[str, int | Decimal] = {
    "km": 1000,
    "m": 1,
    "mi": Decimal("1609.344"),
    "miles": Decimal("1609.344"),
}

_SAME_NAME = ("delay", "jitter", "distribution", "in_order", "loss", "loss_burst", "mtu", "header", "queue", "priority")

# Settings that speak of the same thing. Within one table, only one source may set each such aspect.
_ASPECTS = {
    **dict.fromkeys(("delay", "jitter", "distribution", "delay_correlation", "delay_samples"), "delay"),
    **dict.fromkeys(("loss", "loss_burst", "loss_model"), "loss"),
    **dict.fromkeys(("rate", "opportunities"), "rate"),
    **dict.fromkeys(("queue", "netem_limit"), "queue"),
}


def table_settings(keys: LinkKeys, inputs: Inputs) -> Settings:
    """A preset gives defaults. netem, a trace and plain keys add to it, and may not overlap."""
    sources = {"the plain keys": _plain_settings(keys)}
    if keys.netem is not None:
        with error_context("netem"):
            sources["netem"] = parse_netem(keys.netem)
    if trace := read_trace(keys, inputs):
        sources["the trace"] = trace.settings()
    owners: dict[str, str] = {}
    merged: Settings = {}
    for source, settings in sources.items():
        for aspect in (_ASPECTS.get(name, name) for name in settings):
            if owners.setdefault(aspect, source) != source:
                raise InputError(f"{owners[aspect]} and {source} both set the {aspect}; remove it from one of them")
        merged |= settings
    preset = PRESETS.get(keys.preset or "", {})
    if "delay" in merged:  # a preset's delay and jitter describe one range, so they go together
        preset = {name: value for name, value in preset.items() if name != "jitter"}
    return overlay(preset, merged)


def read_trace(keys: LinkKeys, inputs: Inputs) -> Probes | Deliveries | None:
    if keys.trace is None:
        return None
    options = {"column": keys.trace_column, "unit": keys.trace_unit, "round_trip": keys.trace_round_trip}
    return inputs.parsed(keys.trace, parse_trace, format=keys.trace_format, **options)


def _plain_settings(keys: LinkKeys) -> Settings:
    settings: Settings = {name: getattr(keys, name) for name in keys.given(*_SAME_NAME)}
    for name in keys.given("duplicate", "corrupt", "reorder"):
        settings[name] = RandomLoss(getattr(keys, name)) if getattr(keys, name) else None
    if keys.correlation is not None:
        settings["delay_correlation"] = keys.correlation
    if keys.delay_samples:
        settings["delay_samples"] = tuple(keys.delay_samples)
    if keys.gilbert_elliott:
        settings["loss_model"] = GilbertElliott(*keys.gilbert_elliott)
    if keys.four_state:
        settings["loss_model"] = FourState(*keys.four_state)
    if keys.drops is not None:
        settings["drops"] = frozenset(keys.drops)
    if keys.rate is not None:
        settings["rate"] = None if keys.rate == math.inf else keys.rate
    if keys.load is not None and keys.load.endswith("%"):
        settings["load"] = units.parse_fraction(keys.load)
    elif keys.load is not None:
        settings["load_rate"] = units.parse_rate(keys.load)
    return settings


def link_length(attributes: dict[str, str]) -> Decimal | None:
    """In metres. A length without a unit could be anything."""
    has_unit = attributes.get("distance", "0")[-1].isalpha()
    return units.parse_scaled(attributes["distance"], _LENGTHS, "12km") if has_unit else None


def file_settings(attributes: dict[str, str], keys: Topology) -> tuple[Settings, Settings]:
    """What follows from a link's length, and what the file states outright."""

    def with_unit(name: str, unit: str | None, key: str) -> str:
        text = attributes[name]
        number, own_unit = units.split_quantity(text, "5ms")
        if not own_unit and number and not unit:
            raise InputError(f"the {name} {text} has no unit; set topology.{key}, or topology.link_attributes = false")
        return text if own_unit else f"{text}{unit or ''}"

    stated: dict[str, Any] = {}
    for name, setting, legs in (
        ("weight", "delay", 1),
        ("rtt", "delay", 2),
        ("delay", "delay", 1),
        ("jitter", "jitter", 1),
    ):
        if name in attributes and (name != "weight" or keys.delay_unit or attributes[name].endswith("s")):
            stated[setting] = units.parse_time(with_unit(name, keys.delay_unit, "delay_unit")) // legs
    if "loss" in attributes:
        stated["loss"] = units.parse_fraction(attributes["loss"])
    if "rate" in attributes:
        stated["rate"] = units.parse_rate(with_unit("rate", keys.rate_unit, "rate_unit"))
    length = link_length(attributes)
    return {} if length is None else {"delay": round(_FIBRE_NS_PER_METRE * length)}, stated
