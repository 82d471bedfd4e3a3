"""Which of a file's attributes mean something here, which are mere labels, and which are left unused."""

import math
import re
from collections.abc import Mapping
from typing import Any

from backhaul_userinput import quoted, split_header

Attributes = Mapping[str, Any]

_SPELLINGS = {
    "delay": ("delay", "latency", "one_way_delay", "one_way_latency", "propagation_delay", "link_delay"),
    "rtt": ("rtt", "round_trip", "round_trip_time"),
    "jitter": ("jitter",),
    "loss": ("loss", "packet_loss", "packetloss", "loss_rate", "loss_probability", "plr"),
    "rate": ("rate", "bandwidth", "capacity", "bitrate", "bit_rate", "data_rate", "bw", "linkspeedraw"),
    "distance": ("distance", "dist", "length"),
    "weight": ("weight",),
}
LINK_ATTRIBUTES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}
_LABEL = re.compile(
    r"(link_?|edge_?|node_?|site_?)?(id|key|index|no|label|name|notes?|comments?|remarks?|description|type)|\w+_id"
    r"|source|target|(label)?graphics|colou?r|[rgb]|style|shape|fill|(pen)?width|size|internal|hyperedge|asn|ip|"
)
_ON_EARTH = ("longitude", "latitude", "lon", "lat", "lng")
_PLACE = (*_ON_EARTH, "pos", "x", "y")
_MORE_THAN_TEXT = re.compile(r"[-+.]?\d|[\[{]|[SW]$")  # a number, a structure, or a hemisphere that turns a sign
_STATE = ("status", "state", "enabled", "active", "up", "down")
_SWITCH = re.compile(r"\b(switch|router|gateway)(e?s)?[ #\d]*$")
_STATIONS = ("station", "base station", "basestation", "bs", "ap", "access point", "site", "cell", "mast")
_LIKE_A_ROLE = re.compile(r"((node|site|device)_?)?(type|kind|function|class|category|roles?)")


def role_attributes(role: object) -> tuple[dict[str, bool], list[str]]:
    """What a node's role makes of it, and the role again if it is unknown."""
    roles = _roles(role)
    if is_switch(role):
        return {"switch": True}, []
    if all(each in _STATIONS for each in roles):
        return {}, []
    return {}, [f"the role {quoted(role)} (it is a station unless it is switch or router)"]


def is_switch(role: object) -> bool:
    """As in "aggregation switch", "Router (core)" or "switch 2". A "station and gateway" still radiates."""
    roles = _roles(role)
    return any(map(_SWITCH.search, roles)) and not any(each in _STATIONS for each in roles)


def _roles(role: object) -> list[str]:
    text = re.sub(r"[\s_-]+", " ", "" if role is None else str(role).lower())
    return [part.strip() for part in re.split(r"[,;/+&()]|\b(?:and|with)\b", text) if part.strip()]


def misnamed_roles(given: Attributes) -> list[str]:
    """Those of a node's attributes that call it a switch, to no effect."""
    names = {split_header(key)[0]: key for key in given}
    return [
        f"{quoted(key)} (it tells of a switch, which is a station unless that is called role)"
        for name, key in names.items()
        if "role" not in names and _LIKE_A_ROLE.fullmatch(name) and is_switch(given[key])
    ]


def is_label(name: str) -> bool:
    """Whether an attribute or column of this name only names or draws a thing."""
    return _LABEL.fullmatch(split_header(name)[0]) is not None


def link_attributes(given: Attributes) -> tuple[dict[str, str], list[str]]:
    """What a link's attributes say, as text with any unit, and those of them that have no effect."""
    found: dict[str, str] = {}
    keys: dict[str, str] = {}
    unused = []
    for key, value in given.items():
        spelling, unit = split_header(str(key))
        if value is None or not (text := str(value).strip()):
            continue
        if name := LINK_ATTRIBUTES.get(spelling):
            if spelling == "linkspeedraw":  # the Zoo's
                unit = "bit/s"
            elif spelling == "dist" and not unit:  # topohub's
                unit = "km"
            if name in keys:
                unused.append(keys[name])
            found[name], keys[name] = text + unit if text[-1].isdigit() else text, str(key)
        elif not is_label(str(key)):
            unused.append(str(key))
    if keys.get("rate", "").lower() == "linkspeedraw":  # the Zoo says the same again in these
        unused = [key for key in unused if key.lower() not in ("linkspeed", "linkspeedunits")]
    delays = [name for name in ("delay", "rtt", "weight") if name in found]
    unused += [keys[name] for name in delays[1:]]
    described = [f"the links' {quoted(key)}" for key in unused]
    if not found.get("distance", "km")[-1].isalpha():
        described.append(f"the links' {quoted(keys['distance'])} (it has no unit)")
    return found, described


def node_attributes(name: object, given: Attributes) -> tuple[dict[str, Any], list[str]]:
    """A node's label, position and role, and those of its other attributes that are more than text."""
    given = {str(key).lower(): value for key, value in given.items()}
    unused = [
        f"the nodes' {quoted(key)}"
        for key, value in given.items()
        if key not in (*_PLACE, "role") and not is_label(key) and (key in _STATE or _MORE_THAN_TEXT.match(str(value)))
    ]
    role, unknown = role_attributes(given.get("role"))
    unused += unknown + [f"the nodes' {text}" for text in misnamed_roles(given)]
    attributes: dict[str, Any] = {"label": str(given.get("label") or given.get("name") or name).strip(), **role}
    for x, y in (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat")):
        if (point := _point((given.get(x), given.get(y)))) and abs(point[0]) <= 360 and abs(point[1]) <= 90:
            return attributes | {"position": point, "on_earth": True}, unused
    unread = [key for key in _ON_EARTH if given.get(key) not in (None, "")]
    unused += [f"the nodes' {quoted(key)} (where it is no pair of signed decimal degrees)" for key in unread[:1]]
    if point := _point(given.get("pos")) or _point((given.get("x"), given.get("y"))):
        attributes["position"] = point
    return attributes, unused


def unused_of_graph(given: Attributes) -> list[str]:
    """A delay, say, that is given for the graph as a whole."""
    return [f"the graph's {quoted(key)}" for key in given if split_header(str(key))[0] in LINK_ATTRIBUTES]


def _point(pair: Any) -> tuple[float, float] | None:
    try:
        x, y = map(float, pair)
    except (TypeError, ValueError, OverflowError):
        return None
    return (x, y) if math.isfinite(x + y) else None
