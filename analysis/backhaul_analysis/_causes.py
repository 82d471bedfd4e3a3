"""Why a run did badly, in plain words, with who and when. A healthy run has no cause."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from backhaul_emulator.records import Record

_LASTING = 0.1  # of the run; a shorter fault is part of an ordinary day
_STALLED = 0.2
_STALE_STEPS = 5
_HEAVY_LOSS = 0.4
_MESSAGES_OF_EVIDENCE = 20
_NAMED_AT_MOST = 8
_TOLD_AT_MOST = 3
_REGROUPINGS = 200  # working out who is cut off costs a pass over the graph


class _Spell(NamedTuple):
    since: int
    until: int | None
    who: tuple[tuple[int, ...], ...]

    def length(self, end: int) -> int:
        return (end if self.until is None else self.until) - self.since

    def when(self) -> str:
        return f"from {_time(self.since)} " + ("on" if self.until is None else f"to {_time(self.until)}")


class Outages:
    """Follows the topology's records, for the spells in which stations were down or split."""

    def __init__(self) -> None:
        self.downs: list[_Spell] = []
        self.splits: list[_Spell] = []
        self._down_since: dict[int, int] = {}  # each down station's place in `downs`
        self._open: set[tuple[int, int]] = set()
        self._components, self._regroupings = 1, 0

    def add(self, record: Record, nodes: int) -> None:
        now = record["t_ns"]
        self._open -= set(map(tuple, record["closed"]))
        self._open |= set(map(tuple, record["opened"]))
        for node in record["crashed"]:
            self._down_since[node] = len(self.downs)
            self.downs.append(_Spell(now, None, ((node,),)))
        for index in (self._down_since.pop(node) for node in record["started"] if node in self._down_since):
            self.downs[index] = self.downs[index]._replace(until=now)
        regroups = record["components"] > 1 and self._regroupings < _REGROUPINGS
        groups = self._groups(nodes) if regroups else ()
        self._regroupings += regroups
        if record["components"] != self._components or (regroups and groups != self.splits[-1].who):
            if self._components > 1:
                self.splits[-1] = self.splits[-1]._replace(until=now)
            if record["components"] > 1:
                self.splits.append(_Spell(now, None, groups))
            self._components = record["components"]
        elif self._components > 1 and not regroups:  # who is cut off may have changed
            self.splits[-1] = self.splits[-1]._replace(who=())

    def _groups(self, nodes: int) -> tuple[tuple[int, ...], ...]:
        import networkx as nx

        graph = nx.empty_graph(node for node in range(nodes) if node not in self._down_since)
        graph.add_edges_from((a, b) for a, b in self._open if (b, a) in self._open and a in graph and b in graph)
        return tuple(sorted((tuple(sorted(group)) for group in nx.connected_components(graph)), key=len))


def faults(outages: Outages, closing: Record, end: int, converged: bool) -> list[str]:
    """What went wrong with the stations and the network, the more basic first. Convergence excuses the lesser."""
    told = (
        _giving_way(closing),
        _deaths(outages.downs, end),
        _splits(outages.splits, end, converged),
        _saturation(closing, end),
        _dead_links(closing, end, converged),
        _stalls(closing, end),
    )
    return [cause for causes in told for cause in _the_first_few(causes)]


def strains(closing: Record, end: int, still_improving: bool) -> list[str]:
    """What holds back a run that has no fault, and yet has not converged."""
    causes = []
    staleness, steps = closing["staleness_ns"], max(closing["node_steps"], default=0)
    age = staleness["total"] / staleness["count"] if staleness["count"] else 0
    if steps and age > _STALE_STEPS * end / steps:
        causes.append(f"the stations worked on old news: {_time(age)} on average, or {age * steps / end:.0f} steps")
    sent, dropped = closing["messages_sent"], closing["messages_dropped"]
    if sent >= _MESSAGES_OF_EVIDENCE and dropped > _HEAVY_LOSS * sent:
        causes.append(f"the links lost {dropped / sent:.0%} of all messages")
    if closing["messages_in_flight"] and not closing["messages_delivered"]:
        causes.append(f"the run was too short: at {_time(end)} no message had arrived yet; raise duration")
    elif closing["stop"] == "duration" and not steps and sent <= len(closing["links"]):
        causes.append(f"the run was too short: at {_time(end)} no station had finished a step; raise duration")
    elif still_improving:
        key = "duration" if closing["stop"] == "duration" else "the number of steps"
        causes.append(f"the run was too short: at {_time(end)} it was still improving; raise {key}")
    return causes


def _deaths(downs: list[_Spell], end: int) -> Iterator[str]:
    by_station: dict[tuple[int, ...], list[_Spell]] = defaultdict(list)
    for spell in downs:
        by_station[spell.who[0]].append(spell)
    for who, spells in by_station.items():
        station, last, share = _stations(who), spells[-1], sum(spell.length(end) for spell in spells) / end
        if last.until is None:
            yield f"{station} crashed at {_time(last.since)}, and was dead from then on"
        elif share >= _LASTING or last.until > (1 - _STALLED) * end:
            often = f"{len(spells):,} times, for {share:.0%} of the run and last " if spells[1:] else ""
            yield f"{station} was down {often}{last.when()}, and then began afresh"


def _splits(splits: list[_Spell], end: int, converged: bool) -> Iterator[str]:
    lasting = [s for s in splits if s.length(end) >= _LASTING * end or (s.until is None and not converged)]
    total = sum(spell.length(end) for spell in splits)
    if not converged and total >= _LASTING * end and total > 2 * sum(spell.length(end) for spell in lasting):
        yield f"the network was split {len(splits):,} times, for {total / end:.0%} of the run"
    yield from map(_split, lasting)


def _split(spell: _Spell) -> str:
    if len(spell.who) != 2:
        parts = f" into {len(spell.who):,} parts, the smallest being {_stations(spell.who[0])}," if spell.who else ""
        return f"the network was split{parts} {spell.when()}"
    few, rest = spell.who
    return f"{_stations(few)} {'were' if few[1:] else 'was'} cut off from {_listed(rest)} {spell.when()}"


def _saturation(closing: Record, end: int) -> Iterator[str]:
    for link in closing.get("saturated", ()):
        spell = _Spell(link["since_ns"], link["until_ns"] if link["until_ns"] < end else None, ())
        state = "is saturated" if spell.until is None else "was saturated"
        when = f" {spell.when()}" if spell.length(end) < end else ""
        offered, available = (f"{link[name] / 1e6:.3g}" for name in ("offered_bit_s", "available_bit_s"))
        yield f"{_link(link)} {state}{when}: {offered} Mbit/s offered, {available} available"
    for link in () if closing.get("saturated") else closing["links"]:
        for reason, where in (("queue-full", "its queue"), ("inbox-full", f"station {link['dst']}'s inbox")):
            if (count := link["drops"].get(reason, 0)) > _LASTING * link["sent"]:
                yield f"{_link(link)} dropped {count:,} of {link['sent']:,} messages, because {where} was full"


def _dead_links(closing: Record, end: int, converged: bool) -> Iterator[str]:
    """A link has died if it lost about all that it can have been offered since its last delivery."""
    for link in closing["links"]:
        lost = sum(link["drops"].get(reason, 0) for reason in ("loss", "corrupt", "scripted"))
        last = link["last_delivery_ns"]
        silent = 1 - (last or 0) / end
        if lost >= _MESSAGES_OF_EVIDENCE and silent > _STALLED and lost > 0.9 * silent * link["sent"]:
            if last is None:
                yield f"{_link(link)} lost all its {lost:,} messages"
            elif not converged:
                yield f"{_link(link)} delivered nothing from {_time(last)} on"


def _stalls(closing: Record, end: int) -> Iterator[str]:
    stalls = [wait for wait in closing["waiting"] if end - wait["since_ns"] > _STALLED * end]
    if stalls:
        first, nodes = min(stalls, key=lambda wait: wait["since_ns"]), [wait["node"] for wait in stalls]
        yield f"{_stations(nodes)} stalled from {_time(first['since_ns'])} on; at {first['node']}: {first['for']}"
    elif closing["stop"] == "deadlock":
        yield f"{_stations(closing['unfinished'])} waited at {_time(end)} for something that nothing could bring"


def _the_first_few(causes: Iterable[str]) -> list[str]:
    told = list(causes)
    if len(told) > _TOLD_AT_MOST:
        told[_TOLD_AT_MOST - 1] += f" (and {len(told) - _TOLD_AT_MOST:,} more like it)"
    return told[:_TOLD_AT_MOST]


def _link(link: Record) -> str:
    return f"link {link['src']}→{link['dst']}"


def _giving_way(closing: Record) -> list[str]:
    told = closing.get("giving_way")
    return [f"{_stations(told['nodes'])} gave way and transmitted nothing at the end: {told['why']}"] if told else []


def _stations(nodes: Iterable[int]) -> str:
    listed = list(nodes)
    return f"station{'s' * (len(listed) > 1)} {_listed(listed)}"


def _listed(nodes: Iterable[int]) -> str:
    names = list(map(str, nodes))
    if len(names) > _NAMED_AT_MOST:
        names[_NAMED_AT_MOST - 1 :] = [f"{len(names) - _NAMED_AT_MOST + 1:,} others"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def _time(ns: float) -> str:
    return f"{ns / 1e6:.4g} ms" if ns < 1e9 else f"{ns / 1e9:.6g} s"
