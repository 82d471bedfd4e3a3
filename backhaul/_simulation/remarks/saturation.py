"""Which links were offered more than they could carry."""

from collections.abc import Iterator, Mapping

from backhaul._simulation.backbone.graph import Ends
from backhaul._simulation.backbone.link_schedule import LinkSchedule
from backhaul._simulation.fates import Fates
from backhaul_emulator.records import Record
from backhaul_impairments import LinkSpec
from backhaul_impairments.units import SECOND

_LASTING = 0.1  # of the run
_MESSAGES_OF_EVIDENCE = 10


def saturated(links: list[Record], use: Mapping[Ends, Record], schedule: LinkSchedule, end: int) -> list[Record]:
    """By each direction's mean traffic over the run, the worst first. `use` adds headers and flows to the counts."""
    found = []
    for link in links:
        if link["sent"] >= _MESSAGES_OF_EVIDENCE and end:
            rates = use.get(_ends(link), {"own_bit_s": 8 * SECOND * link["bytes"] / end, "flows_bit_s": 0})
            overloads = _overloads(rates["own_bit_s"], rates["flows_bit_s"], schedule.spells(*_ends(link), end), end)
            found += [{"src": link["src"], "dst": link["dst"]} | spell for spell in overloads]
    return sorted(found, key=lambda link: link["available_bit_s"] / link["offered_bit_s"])


def saturated_in_what_if(
    links: list[Record], use: Mapping[Ends, Record], schedule: LinkSchedule, end: int, fates: Fates
) -> list[Record]:
    """The delays are those of the logged queues, whatever this run offers. `only_in` marks where the two differ."""
    logged = fates.logged_overloads or saturated(fates.logged_links, {}, schedule, fates.logged_end)
    offered = set(map(_ends, links))
    felt = {_ends(link): link for link in logged if link.get("only_in") != "what-if" and link["since_ns"] < end}
    own = {_ends(link): link for link in saturated(links, use, schedule, end)}
    inherited = [link | {"only_in": "log"} for ends, link in felt.items() if ends in offered and ends not in own]
    unfelt = [link | {"only_in": "what-if"} for ends, link in own.items() if ends not in felt]
    return [link for ends, link in own.items() if ends in felt] + inherited + unfelt


def _ends(link: Record) -> tuple[int, int]:
    return link["src"], link["dst"]


def _overloads(offered: float, flows: float, spells: list[tuple[int, int, LinkSpec]], end: int) -> Iterator[Record]:
    """From the first to the last, if they last long enough in all."""
    over = []
    for since, until, spec in spells:
        other = 0 if spec.priority else spec.load_bit_s + flows
        if spec.capacity and (available := max(0, spec.capacity - other)) < offered:
            over.append((since, until, {"available_bit_s": available} | ({"other_bit_s": other} if other else {})))
    if sum(until - since for since, until, _ in over) >= _LASTING * end:
        yield {"since_ns": over[0][0], "until_ns": over[-1][1], "offered_bit_s": offered} | over[0][2]
