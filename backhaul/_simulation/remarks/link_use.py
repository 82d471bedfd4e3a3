"""What each direction with a rate was offered over a run, and which links stand out for their delay or loss."""

import math
from statistics import median, median_low

from backhaul._simulation.backbone.graph import Ends
from backhaul._simulation.backbone.link_schedule import LinkSchedule
from backhaul_emulator import Cabling
from backhaul_emulator.records import Record
from backhaul_impairments import LinkSpec
from backhaul_impairments.units import SECOND

_TIMES_THE_USUAL = 5
_LEAST_LOSS = 0.1
_STEPS = 3  # a delay of fewer holds little back


def link_use(links: list[Record], idle: list[Ends], schedule: LinkSchedule, cabling: Cabling, end: int) -> list[Record]:
    """Mean bit rates. `links` holds the counts of the directions that messages used, and `idle` may name others."""
    if not end or not any(spec.capacity for spec in schedule.specs()):
        return []
    rows = []
    own_bytes = dict.fromkeys(idle, 0) | {(link["src"], link["dst"]): link["bytes"] for link in links}
    for (src, dst), own in sorted(own_bytes.items()):
        spells = [(until - since, spec) for since, until, spec in schedule.spells(src, dst, end) if spec.capacity]
        if not spells:
            continue
        headers, flows = cabling.extra_bytes((src, dst))
        load = cabling.mean_load((src, dst))
        rate = sum(length * (spec.capacity or 0) for length, spec in spells) / sum(length for length, _ in spells)
        bit_rates = {"rate": rate, "own": 8 * SECOND * (own + headers) / end, "flows": 8 * SECOND * flows / end}
        rows.append({"src": src, "dst": dst} | {f"{name}_bit_s": v for name, v in (bit_rates | {"load": load}).items()})
    return rows


def slow_links(links: list[Record], schedule: LinkSchedule, step_times: list[int], end: int) -> list[Record]:
    """Each by its slower direction, the slowest first. The usual delay is the median link's."""
    directions = []
    for link in links:
        src, dst = link["src"], link["dst"]
        stated = max(spec.mean_delay for _, _, spec in schedule.spells(src, dst, end or 1))
        delay = link["total_delay_ns"] // link["delivered"] if link["delivered"] else stated
        directions.append({"src": src, "dst": dst, "delay_ns": delay, "stated_ns": stated})
    ranked, usual = _worst_first(directions, "delay_ns")
    least = max(_TIMES_THE_USUAL * usual, _STEPS * median(step_times))
    return [link | {"usual_ns": usual} for link in ranked if link["delay_ns"] > least]


def lossy_links(links: list[Record], schedule: LinkSchedule, message_bytes: float, end: int) -> list[Record]:
    """Likewise, but by their settings: on links that are alike, a long burst would make one stand out by chance.

    With an mtu, a small loss of fragments can cost many messages of this mean size.
    """
    directions = []
    for link in links:
        src, dst = link["src"], link["dst"]
        spells = [((until - since) / end, spec) for since, until, spec in schedule.spells(src, dst, end)]
        loss = sum(share * spec.mean_loss for share, spec in spells)
        of_messages = sum(share * _message_loss(spec, message_bytes) for share, spec in spells)
        directions.append({"src": src, "dst": dst, "loss": loss, "of_messages": of_messages})
    ranked, usual = _worst_first(directions, "loss")
    standing_out = (link for link in ranked if link["loss"] > _TIMES_THE_USUAL * usual)
    return [link | {"usual": usual} for link in standing_out if link["of_messages"] > _LEAST_LOSS]


def _worst_first(directions: list[Record], field: str) -> tuple[list[Record], float]:
    """Each link by the direction in which this field is greater, and the field's median over the links."""
    worse: dict[frozenset[int], Record] = {}
    for direction in directions:
        link = frozenset((direction["src"], direction["dst"]))
        if link not in worse or direction[field] > worse[link][field]:
            worse[link] = direction
    usual = median_low(link[field] for link in worse.values()) if worse else 0
    return sorted(worse.values(), key=lambda link: -link[field]), usual


def _message_loss(spec: LinkSpec, size: float) -> float:
    """Losses in bursts are taken to hit one message together."""
    if not spec.mtu or size <= spec.mtu or spec.loss_burst or spec.loss_model:
        return spec.mean_loss
    return 1 - (1 - spec.mean_loss) ** math.ceil(size / spec.mtu)
