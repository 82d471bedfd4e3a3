"""Why a run did badly, in plain words, with who and when. A healthy run has no cause."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from backhaul_analysis._criteria import Criteria
from backhaul_analysis._names import Names, time_in_words
from backhaul_analysis._tally import cables_of
from backhaul_analysis.verdict._bottlenecks import lossy_links, slow_links, slow_stations, unfed_users
from backhaul_analysis.verdict._cable_outages import CableOutages
from backhaul_analysis.verdict._computing import still_computing
from backhaul_analysis.verdict._outages import LASTING, Outages, Spell
from backhaul_emulator.records import Record

STALLED = 0.2  # of the run
_STALE_STEPS = 5
_HEAVY_LOSS = 0.4
_MESSAGES_OF_EVIDENCE = 20
_BY_CHANCE = 1e-3  # a burst is one that independent losses would bring in fewer runs than this
_TOLD_AT_MOST = 3
_IN_A_WHAT_IF = {
    "log": " in the logged run, whose delays this one replays",
    "what-if": "; the logged delays do not show that",
}


class History(NamedTuple):
    """What was down when, and the names: of the stations and their peers, and of the graph's nodes and links."""

    outages: Outages
    names: Names
    cable_outages: CableOutages
    graph_names: Names


def faults(criteria: Criteria, history: History, closing: Record, end: int, converged: bool) -> list[str]:
    """What went wrong with the stations and the network, the more basic first. Convergence excuses the lesser."""
    outages, names, cable_outages, graph_names = history
    if not end:  # as when a hub is dead, and leaves the others nothing to do
        return _the_first_few(_deaths(outages.downs, 1, names))
    splits = _splits(outages, end, converged)
    starved = {link[name] for link in closing.get("carried", {}).get("full", ()) for name in ("src", "dst")}
    told = (
        _giving_way(closing, names),
        _deaths(outages.downs, end, names),
        _deaths(cable_outages.of_switches(starved), end, graph_names, back="came back"),
        _cut_cables(cable_outages.of_cables(splits), graph_names),
        _partitions(splits, names),
        _trusted_clocks(criteria, closing, end, converged),
        _saturation(closing, end, graph_names),
        _full_queues(closing, history),
        _dead_links(_dead(closing, end, converged), _unit(closing), graph_names),
        () if converged else still_computing(closing, end, names),
        _stalls(closing, end, names),
        _without_design(closing, names),
    )
    return [cause for causes in told for cause in _the_first_few(causes)]


def bottlenecks(history: History, closing: Record, end: int, converged: bool) -> list[str]:
    told = (
        slow_links(closing, history.graph_names),
        lossy_links(closing, history.graph_names, _dead(closing, end, converged)),
        slow_stations(closing, history.names),
        unfed_users(closing, history.graph_names),
    )
    return [cause for causes in told for cause in _the_first_few(causes)]


def strains(closing: Record, end: int, too_short: str | None, names: Names) -> list[str]:
    """What holds back a run that has no fault, and yet has not converged. `too_short` is what its curve shows."""
    causes = list(_losses(closing, end, names))
    staleness, steps = closing["staleness_ns"], max(closing["node_steps"], default=0)
    age = staleness["total"] / staleness["count"] if staleness["count"] else 0
    if steps and age > _STALE_STEPS * end / steps:
        in_steps = f"{age * steps / end:.0f} steps"
        causes.append(f"the stations worked on old news: {time_in_words(age)} on average, or {in_steps}")
        causes[-1] += _slowest_route(closing, names)
    if advice := _more_time(closing, end, too_short):
        causes.append(f"the run was too short: at {time_in_words(end)} {advice}")
    return causes


def _slowest_route(closing: Record, names: Names) -> str:
    delays = [(link["total_delay_ns"] / link["delivered"], link) for link in closing["links"] if link["delivered"]]
    if "cables" not in closing or not delays:
        return ""
    delay, link = max(delays, key=lambda pair: pair[0])
    return f"; {names.link(link)} is the slowest, at {time_in_words(delay)}"


def _more_time(closing: Record, end: int, too_short: str | None) -> str | None:
    """A longer duration helps only stations that it cut short."""
    if closing["stop"] != "duration" or closing["steps_used_up"]:
        return f"{too_short}; raise the number of steps" if too_short else None
    if closing["messages_in_flight"] > closing["messages_dropped"] and not closing["messages_delivered"]:
        return "no message had arrived yet; raise duration"
    if _in_first_step(closing, end):
        return "no station had finished a step; raise duration"
    return f"{too_short}; raise duration" if too_short else None


def _in_first_step(closing: Record, end: int) -> bool:
    """Stations that have had the time for a step, and the messages, just do not count their steps."""
    if closing["steps"] or closing["messages_sent"] > len(closing["links"]):
        return False
    heard = max((link["last_delivery_ns"] or 0 for link in closing["links"]), default=0)
    return bool(closing["messages_in_flight"] or end - heard <= closing.get("longest_step_ns", end))


def _when(spell: Spell) -> str:
    return f"from {time_in_words(spell.since)} " + ("on" if spell.until is None else f"to {time_in_words(spell.until)}")


def _losses(closing: Record, end: int, names: Names) -> Iterator[str]:
    carried = closing["messages_sent"] + closing["messages_duplicated"]
    share = closing["messages_dropped"] / carried if carried else 0.0
    lost = f"the links lost {share:.0%} of all messages" if share >= 0.01 else "the links lost a few messages"
    if burst := _telling_burst(closing, end):
        when = _when(Spell(burst["since_ns"], burst["until_ns"]))
        yield f"{lost}, in bursts: {names.link(burst)} lost {burst['messages']:,} in a row, {when}"
    elif closing["messages_sent"] >= _MESSAGES_OF_EVIDENCE and share > _HEAVY_LOSS:
        while_down = sum(link["drops"].get("link-down", 0) for link in closing["links"])
        yield f"{lost}, most because their link went down" if 2 * while_down > closing["messages_dropped"] else lost


def _telling_burst(closing: Record, end: int) -> Record | None:
    """The longest run of losses, if it spans several steps and is no chance at that link's share of losses."""
    burst = closing.get("longest_burst")
    if burst is None:
        return None
    link = next(link for link in closing["links"] if (link["src"], link["dst"]) == (burst["src"], burst["dst"]))
    share = sum(link["drops"].values()) / (link["sent"] + link["duplicated"])
    is_chance = closing["messages_sent"] * share ** burst["messages"] > _BY_CHANCE
    steps = (burst["until_ns"] - burst["since_ns"]) * max(closing["node_steps"]) / end
    return None if is_chance or (steps <= _STALE_STEPS and burst["messages"] < _MESSAGES_OF_EVIDENCE) else burst


def _deaths(downs: list[Spell], end: int, names: Names, back: str = "began afresh") -> Iterator[str]:
    by_station: dict[tuple[int, ...], list[Spell]] = defaultdict(list)
    for spell in downs:
        by_station[spell.who[0]].append(spell)
    for who, spells in by_station.items():
        station, last, share = names.stations(who), spells[-1], sum(spell.length(end) for spell in spells) / end
        if last.until is None:
            yield f"{station} crashed at {time_in_words(last.since)}, and was dead from then on"
        elif share >= LASTING or last.until > (1 - STALLED) * end:
            often = f"{len(spells):,} times, for {share:.0%} of the run and last " if spells[1:] else ""
            yield f"{station} was down {often}{_when(last)}, and then {back}"


def _splits(outages: Outages, end: int, converged: bool) -> list[Spell]:
    spells = outages.partitions(end)
    if not converged and all(spell.until for spell in spells) and (final := outages.final_partition(end)):
        spells.append(final)
    return spells


def _cut_cables(downs: list[Spell], names: Names) -> Iterator[str]:
    for spell in downs:
        a, b = spell.who[0]
        yield f"link {names[a]}–{names[b]} was down {_when(spell)}"


def _partitions(spells: list[Spell], names: Names) -> Iterator[str]:
    for spell in spells:
        few, *rest = spell.who
        if len(rest) == 1:
            verb = "were" if len(few) > 1 else "was"
            yield f"{names.stations(few)} {verb} cut off from {names.listed(rest[0])} {_when(spell)}"
        else:
            parts = f"{len(spell.who):,} parts, the smallest being {names.stations(few)}"
            yield f"the network was split into {parts}, {_when(spell)}"


def _trusted_clocks(criteria: Criteria, closing: Record, end: int, converged: bool) -> Iterator[str]:
    apart, step = closing.get("clocks_apart_ns", 0), end / max(1, *closing["node_steps"])
    if criteria.trusts_clocks and apart > (LASTING * end if converged else _STALE_STEPS * step):
        yield f"the algorithm trusts the stations' clocks, which were up to {time_in_words(apart)} apart"


def _saturation(closing: Record, end: int, names: Names) -> Iterator[str]:
    for link in closing.get("saturated", ()):
        spell = Spell(link["since_ns"], link["until_ns"] if link["until_ns"] < end else None)
        state = "is saturated" if spell.until is None else "was saturated"
        when = f" {_when(spell)}" if spell.length(end) < end else ""
        offered, available = (_megabits(link[name]) for name in ("offered_bit_s", "available_bit_s"))
        rates = f"{offered} Mbit/s offered, {available} available"
        rates += " beside other traffic" if "other_bit_s" in link else ""
        yield f"{names.link(link)} {state}{when}: {rates}{_IN_A_WHAT_IF.get(link.get('only_in'), '')}"


def _megabits(bit_s: float) -> str:
    return f"{bit_s / 1e6:.3g}" if bit_s < 999.5e6 else f"{bit_s / 1e6:,.0f}"


def _full_queues(closing: Record, history: History) -> Iterator[str]:
    if closing.get("saturated"):
        return  # that explains any full queue
    cables = _often_dropping(cables_of(closing), "queue-full")
    if not cables and _often_dropping(closing["links"], "queue-full"):  # a few fragments cost many messages
        cables = [max(cables_of(closing), key=lambda cable: cable["drops"].get("queue-full", 0))]
    for cable in cables:
        dropped = f"{cable['drops']['queue-full']:,} of {cable['sent']:,} {_unit(closing)}"
        yield f"{history.graph_names.link(cable)} dropped {dropped}, because its queue was full"
    for link in _often_dropping(closing["links"], "inbox-full"):
        dropped, station = f"{link['drops']['inbox-full']:,} of {link['sent']:,} messages", history.names[link["dst"]]
        yield f"{history.names.link(link)} dropped {dropped}, because station {station}'s inbox was full"


def _often_dropping(links: list[Record], reason: str) -> list[Record]:
    return [link for link in links if link["drops"].get(reason, 0) > LASTING * link["sent"]]


def _unit(closing: Record) -> str:
    """What the graph's links count. Under routes, each fragment is one."""
    return "packets" if "cables" in closing else "messages"


def _lost(link: Record) -> int:
    return sum(link["drops"].get(reason, 0) for reason in ("loss", "corrupt", "scripted"))


def _dead(closing: Record, end: int, converged: bool) -> Iterator[Record]:
    """A link has died if it lost about all that it can have been offered since its last delivery."""
    for link in cables_of(closing):
        lost, last = _lost(link), link["last_delivery_ns"]
        silent = 1 - last / end if last else 1
        has_died = lost >= _MESSAGES_OF_EVIDENCE and silent > STALLED and lost > 0.9 * silent * link["sent"]
        if has_died and (last is None or not converged):
            yield link


def _dead_links(dead: Iterable[Record], unit: str, names: Names) -> Iterator[str]:
    for link in dead:
        if link["last_delivery_ns"] is None:
            yield f"{names.link(link)} lost all its {_lost(link):,} {unit}"
        else:
            yield f"{names.link(link)} delivered nothing from {time_in_words(link['last_delivery_ns'])} on"


def _stalls(closing: Record, end: int, names: Names) -> Iterator[str]:
    stalls = [wait for wait in closing["waiting"] if end - wait["since_ns"] > STALLED * end]
    if stalls:
        first, who = min(stalls, key=lambda wait: wait["since_ns"]), names.stations(wait["node"] for wait in stalls)
        since = time_in_words(first["since_ns"])
        yield f"{who} stalled from {since} on; at {names[first['node']]}: {names.within(first['for'])}"
    elif closing["stop"] == "deadlock":
        who = names.stations(closing["unfinished"])
        yield f"{who} waited at {time_in_words(end)} for something that nothing could bring"


def _giving_way(closing: Record, names: Names) -> Iterator[str]:
    if told := closing.get("giving_way"):
        yield f"{names.stations(told['nodes'])} gave way and transmitted nothing at the end: {told['why']}"


def _without_design(closing: Record, names: Names) -> Iterator[str]:
    for told in closing.get("without_design", ()):
        if told["why"]:
            yield f"{names.stations(told['nodes'])} {told['why']}"


def _the_first_few(causes: Iterable[str]) -> list[str]:
    told = list(causes)
    if len(told) > _TOLD_AT_MOST:
        told[_TOLD_AT_MOST - 1] += f" (and {len(told) - _TOLD_AT_MOST:,} more like it)"
    return told[:_TOLD_AT_MOST]
