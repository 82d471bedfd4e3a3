"""Which links were offered more than they could carry."""

from collections.abc import Iterator

from backhaul._simulation.fates import Fates
from backhaul._simulation.link_schedule import LinkSchedule
from backhaul_emulator.records import Record
from backhaul_impairments import Deliveries, LinkSpec
from backhaul_impairments.units import SECOND

_LASTING = 0.1  # of the run
_MESSAGES_OF_EVIDENCE = 10


def saturated(links: list[Record], schedule: LinkSchedule, end: int) -> list[Record]:
    """By each direction's mean traffic over the run, the worst first."""
    found = [
        {"src": link["src"], "dst": link["dst"]} | spell
        for link in links
        if link["sent"] >= _MESSAGES_OF_EVIDENCE and end
        for spell in _overloads(8 * SECOND * link["bytes"] / end, schedule.timeline(link["src"], link["dst"]), end)
    ]
    return sorted(found, key=lambda link: link["available_bit_s"] / link["offered_bit_s"])


def saturated_in_what_if(links: list[Record], schedule: LinkSchedule, end: int, fates: Fates) -> list[Record]:
    """The delays are those of the logged queues, whatever this run offers. `only_in` marks where the two differ."""
    logged = fates.logged_overloads or saturated(fates.logged_links, schedule, fates.logged_end)
    offered = set(map(_ends, links))
    felt = {_ends(link): link for link in logged if link.get("only_in") != "what-if" and link["since_ns"] < end}
    own = {_ends(link): link for link in saturated(links, schedule, end)}
    inherited = [link | {"only_in": "log"} for ends, link in felt.items() if ends in offered and ends not in own]
    unfelt = [link | {"only_in": "what-if"} for ends, link in own.items() if ends not in felt]
    return [link for ends, link in own.items() if ends in felt] + inherited + unfelt


def _ends(link: Record) -> tuple[int, int]:
    return link["src"], link["dst"]


def _overloads(offered: float, timeline: list[tuple[int, LinkSpec]], end: int) -> Iterator[Record]:
    """From the first to the last, if they last long enough in all."""
    ends = [min(time, end) for time, _ in timeline[1:]] + [end]
    rates = [(since, until, _capacity(spec)) for (since, spec), until in zip(timeline, ends, strict=True)]
    over = [(since, until, rate) for since, until, rate in rates if rate and rate < offered and since < until]
    if sum(until - since for since, until, _ in over) >= _LASTING * end:
        yield {"since_ns": over[0][0], "until_ns": over[-1][1], "offered_bit_s": offered, "available_bit_s": over[0][2]}


def _capacity(spec: LinkSpec) -> float | None:
    return Deliveries(spec.opportunities).mean_rate if spec.opportunities else spec.rate
