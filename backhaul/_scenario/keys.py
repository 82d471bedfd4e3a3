"""The scenario as a whole, and its smaller tables."""

import re
from collections import ChainMap
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from backhaul._algorithms.base import ALGORITHMS
from backhaul._keys.validation import Known, fields_below, tables
from backhaul._keys.values import (
    Amount,
    Count,
    Drift,
    Flops,
    Number,
    PositiveTime,
    Section,
    Share,
    Time,
    Whole,
    choose,
    key,
    one_of,
    one_or_list,
    parse_number,
)
from backhaul._problems.base import PROBLEMS
from backhaul._scenario.link_keys import Event, Links, NodeName, TimeUnit, Traffic
from backhaul_emulator.records import LEVELS
from backhaul_impairments.units import MAX_TIME, format_time, parse_fraction, parse_rate, parse_time
from backhaul_topologies import GRAPH_FORMATS, KINDS, MAX_NODES, SITE_KINDS, SITE_UNITS, WEIGHT_RULES
from backhaul_userinput import InputError, quoted

MAX_EVENTS = 100_000
MAX_FLOWS = 10_000
_MAX_SAMPLES = 10**6
_MAX_CHANGES = 10**7
_MAX_ROUNDS_EACH = 1000
_GENERATOR_KEYS = {name for kind in KINDS.values() for name in kind.keys}
_FILE_KEYS = {"format", "layout", "delay_unit", "rate_unit"}
ALL_KINDS = ChainMap[str, Any](SITE_KINDS, KINDS)

Edges = list[tuple[NodeName, NodeName]]


def _rate_unit(value: object) -> str:
    parse_rate(f"1 {value}")
    return str(value).strip()


def _as_list(value: object) -> object:
    return [value] if isinstance(value, int | str) else value


def names_a_file(weights: str) -> bool:
    """A bare word is a rule, even a misspelt one."""
    return bool(set(weights) & set("./\\"))


def _weights(value: object) -> object:
    if isinstance(value, str):
        return value if names_a_file(value) else choose(value, WEIGHT_RULES)
    if not isinstance(value, list) or not value:
        raise InputError(f"{quoted(value)} is neither a rule, a matrix, a file nor a list of matrices or files")
    return value


def _period(value: object) -> str:
    """A time or a number of rounds, in its canonical spelling."""
    if in_rounds := re.fullmatch(r"(\d{1,9})? *(round|step)s?", str(value).strip().lower()):
        if not 1 <= (rounds := int(in_rounds[1] or 1)) <= _MAX_ROUNDS_EACH:
            raise InputError(f"a graph lasts for 1 to {_MAX_ROUNDS_EACH:,} rounds, not {rounds:,}")
        return "1 round" if rounds == 1 else f"{rounds} rounds"
    if not (time := parse_time(value)):
        raise InputError(f"{quoted(value)} is outside the range 1ns to 1000000s")
    return format_time(time)


class Topology(Section):
    """The keys of `[topology]`."""

    kind: Annotated[str, one_of(ALL_KINDS)] = key("mesh", ", ".join(ALL_KINDS))
    nodes: Annotated[Count, Field(le=MAX_NODES)] = key(
        4, "Stations and switches; by default what values, positions or channels imply"
    )
    edges: Edges | None = key(None, "The links as pairs of nodes, instead of `kind`")
    file: str | None = key(None, "A topology file, instead of `kind` and `nodes`")
    sites: str | None = key(
        None, "A file of station positions, instead of `nodes`; `kind`, `edges` or `file` links them"
    )
    sites_unit: Annotated[str, one_of(SITE_UNITS)] | None = key(None, "m, km or degrees, where the file does not say")
    columns: Count | None = key(None, "Of a grid; as square as possible when absent")
    branching: Count | None = key(None, "Of a tree; 2 when absent")
    radius: Amount | None = key(None, "Of a random-geometric graph in the unit square")
    probability: Share | None = key(None, "Of an erdos-renyi link, or of rewiring in a small-world (10%)")
    degree: Count | None = key(None, "Of a small-world's ring (4), or how many nearest sites each links to")
    format: Annotated[str, one_of(GRAPH_FORMATS)] | None = key(
        None, f"Of the file: {', '.join(GRAPH_FORMATS)}; told from it when absent"
    )
    layout: Annotated[str, one_of(("edges", "matrix"))] | None = key(None, "Like `format`, for edges or matrix")
    link_attributes: bool = key(True, "Use the file's delay, jitter, loss, rate and distance")
    delay_unit: TimeUnit | None = key(None, "For the file's delays without a unit, and for its unnamed numbers")
    rate_unit: Annotated[str, BeforeValidator(_rate_unit)] | None = key(None, "For the file's rates without a unit")
    largest_component: bool = key(False, "Keep only the largest component")
    directed: bool | None = key(None, "Links carry one way")
    weights: Annotated[Any, BeforeValidator(_weights)] = key(
        "metropolis", f"{', '.join(WEIGHT_RULES)}; or your own matrix, a file of one, or a list of either"
    )
    flap_up: PositiveTime | None = key(None, "Links flap at random, with this mean time up")
    flap_down: PositiveTime | None = key(None, "And this mean time down")
    sequence: Annotated[list[Any], Field(min_length=2)] | None = key(
        None, "Graphs to cycle through: kinds, or lists of edges"
    )
    period: Annotated[str, BeforeValidator(_period)] | None = key(
        None,
        'How long each graph or matrix of a sequence lasts, such as "5ms" or "1 round"; or each draw of a random kind',
    )
    in_flight: Annotated[str, one_of(("drop", "deliver"))] = key(
        "drop", "drop or deliver the messages on a link that goes down"
    )
    switches: Annotated[list[NodeName], BeforeValidator(_as_list)] | None = key(
        None, "Nodes, by number or label, that only forward"
    )
    peers: one_or_list(Annotated[str, one_of(ALL_KINDS)], Edges) | None = key(  # type: ignore[valid-type]
        None, "Who exchanges with whom, over routes: a kind, or pairs of nodes; else those that a link or switches join"
    )
    reroute: Time | None = key(None, "The time until routes follow a change; 50ms when absent")
    gateway: NodeName | None = key(None, "The node at which the users' data enters, for `carried_rate`")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if len(sources := self.given("edges", "file", "sequence")) > 1:
            raise InputError(f"{' and '.join(sources)} each give the graph; keep one")
        if self.format and self.layout:
            raise InputError("format and layout cannot both be given; keep one")
        if not sources and self.sites and self.kind not in SITE_KINDS:
            raise InputError(f'the kind "{self.kind}" cannot link sites; choose from {", ".join(SITE_KINDS)}')
        if len(self.given("flap_up", "flap_down")) == 1:
            raise InputError("flap_up and flap_down go together")
        if self.sequence and not self.period:
            raise InputError("a sequence needs a period")
        if self.period and self.largest_component:
            raise InputError("largest_component is for a graph that is not redrawn")
        if self.redrawn and self.rounds_each:
            raise InputError("a random graph is redrawn by the clock; only a sequence advances by round")
        if self.redrawn and self.flap_up:
            raise InputError("links that are redrawn cannot also flap")
        return self

    @property
    def redrawn(self) -> bool:
        is_drawn = not self.given("edges", "file", "sequence", "sites") and self.kind in KINDS
        return bool(self.period) and is_drawn and KINDS[self.kind].random and not self.has_own_weights

    @property
    def has_own_weights(self) -> bool:
        return not isinstance(self.weights, str) or names_a_file(self.weights)

    @property
    def rounds_each(self) -> int:
        """The period in rounds, or 0."""
        return int(self.period.split()[0]) if self.period and "round" in self.period else 0

    @property
    def clock_period(self) -> int:
        """The period in nanoseconds, or 0."""
        return parse_time(self.period) if self.period and not self.rounds_each else 0

    @property
    def has_own_nodes(self) -> bool:
        return bool(self.file or self.sites)

    @property
    def kind_keys(self) -> tuple[str, ...]:
        if self.sites or self.kind not in KINDS:
            return ("degree",) if self.kind == "nearest" else ()
        return KINDS[self.kind].keys

    def implied_nodes(self, stations: int | None, usual: int | None) -> int:
        """`stations` is their number if the problem settles it, and `usual` a weaker hint."""
        switches = len(set(self.switches or ()))
        numbers = [end for edge in self.edges or () for end in edge if isinstance(end, int)]
        if numbers and not stations:
            return 1 + max(0, *numbers)
        lists = (item for item in self.sequence or () if isinstance(item, list))
        in_turn = [
            end for pairs in lists for pair in pairs if isinstance(pair, list) for end in pair if type(end) is int
        ]
        return (stations or max([usual or self.nodes, *(1 + end for end in in_turn)])) + switches

    def require_positions(self) -> None:
        """For a problem that does not place the stations."""
        if not self.given("edges", "file", "sequence", "sites") and self.kind not in KINDS:
            raise InputError(f'topology: the kind "{self.kind}" needs sites, or a problem.model that drops stations')

    def unused(self) -> dict[str, str]:
        """The keys that have no effect here, with the reason."""
        sources = self.given("edges", "file", "sequence")
        reason = f"the graph comes from topology.{sources[0]}" if sources else f'topology.kind is "{self.kind}"'
        reason += " on sites" if self.sites else ""
        unused = _GENERATOR_KEYS | {"kind"} if sources else _GENERATOR_KEYS - set(self.kind_keys)
        unused |= {"nodes"} if self.has_own_nodes else {"link_attributes"}
        unused |= (set() if self.file else _FILE_KEYS) | (set() if self.sites else {"sites_unit"})
        unused |= set() if self.sequence or self.redrawn or self.has_own_weights else {"period"}
        ignored = () if self.link_attributes else ("delay_unit", "rate_unit")
        rules = ("weights",) if self.directed and not self.has_own_weights else ()
        uniform = dict.fromkeys(rules, "a directed graph has uniform weights, unless it is given a matrix")
        return uniform | dict.fromkeys(ignored, "link_attributes is false") | dict.fromkeys(sorted(unused), reason)


def _one_or_each(kind: Any) -> Any:
    return one_or_list(kind, list[kind])


class Stations(Section):
    """The keys of `[stations]`."""

    compute: _one_or_each(PositiveTime) = key(  # type: ignore[valid-type]
        "1ms", "Virtual time of one local step, or with `speed` its least; or a list with each station's"
    )
    compute_jitter: Time | None = key(
        None, "Each step takes compute ± this, uniformly; a fifth of `compute` when absent, or none with `speed`"
    )
    speed: _one_or_each(Flops) | None = key(  # type: ignore[valid-type]
        None, 'Such as "20GFLOPS": a step then takes its [operations](computing.md) over this; or a list as above'
    )
    inbox: Count | None = key(None, "Unread messages that a station holds; 1,000 and 10 for each link when absent")
    detection: Annotated[str, one_of(("instant", "heartbeat"))] = key(
        "instant", "How changes are noticed: instant or heartbeat"
    )
    heartbeat: PositiveTime = key("5ms", "Time between heartbeats")
    heartbeat_timeout: PositiveTime = key("20ms", "Silence after which a neighbour is dropped")
    clock_offset: _one_or_each(Time) | None = key(  # type: ignore[valid-type]
        None, "Each clock starts ahead by up to this, at random; or a list with each station's"
    )
    clock_drift: _one_or_each(Drift) | None = key(  # type: ignore[valid-type]
        None, 'Each clock runs fast or slow by up to this, such as "50ppm"; or a list with each station\'s'
    )

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if (self.compute_jitter or 0) > self.quickest:
            raise InputError("compute_jitter cannot exceed compute")
        if self.detection == "heartbeat" and self.heartbeat_timeout < self.heartbeat:
            raise InputError("heartbeat_timeout must be at least heartbeat")
        return self

    @property
    def quickest(self) -> int:
        """The shortest of the stations' steps."""
        return min(self.compute, default=MAX_TIME) if isinstance(self.compute, list) else self.compute

    @property
    def has_own_compute(self) -> bool:
        """Whether `compute` was given. Its default is too long to be the least time of a counted step."""
        return "compute" in self.model_fields_set

    def check_lists(self, stations: int, switches: int) -> None:
        for name, given in self:
            if isinstance(given, list) and len(given) != stations:
                aside = "; a switch gets no entry" if switches else ""
                raise InputError(f"stations.{name} has {len(given)} entries, but there are {stations} stations{aside}")

    def unused(self) -> dict[str, str]:
        names = ("heartbeat", "heartbeat_timeout") if self.detection == "instant" else ()
        return dict.fromkeys(names, 'stations.detection is "instant"')


class Log(Section):
    """The keys of `[log]`."""

    level: Annotated[str, BeforeValidator(lambda value: choose(value, LEVELS))] = key(
        "messages", "messages: everything; metrics: no messages or steps; off: the first and last line"
    )
    interval: PositiveTime | None = key(
        None, "Between the observer's samples; when absent, the time of a step, growing in long runs"
    )


class ScenarioKeys(Section):
    """A whole scenario. The keys of the problem and the algorithm are validated by the classes that they choose."""

    seed: Whole = key(0, "Fixes every random draw")
    duration: PositiveTime = key("300ms", "Virtual time; a run ends sooner when nothing is left to do")
    topology: Topology = key({}, "The graph")
    links: Links = key({}, "Each direction of each link")
    stations: Stations = key({}, "Computing and noticing")
    problem: dict[str, Any] = key({}, "What is solved")
    algorithm: dict[str, Any] = key({}, "How it is solved")
    log: Log = key({}, "What is written")
    events: Annotated[list[Event], Field(max_length=MAX_EVENTS)] = key([], "Scripted changes")
    traffic: Annotated[list[Traffic], Field(max_length=MAX_FLOWS)] | None = key(None, "Flows of other traffic")

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        for name, interval, most in (
            ("log.interval", self.log.interval, _MAX_SAMPLES),
            ("topology.period", self.topology.clock_period, _MAX_CHANGES),
            (
                "topology.flap_up",
                self.topology.flap_up and self.topology.flap_up + (self.topology.flap_down or 0),
                _MAX_CHANGES,
            ),
        ):
            if interval and self.duration > most * interval:
                raise InputError(f"{name} fits into the duration of {format_time(self.duration)} over {most:,} times")
        return self


def known_keys() -> Known:
    known = tables(ScenarioKeys)
    for family in (PROBLEMS, ALGORITHMS):
        fields = {name: kinds and kinds[0].model_fields[name] for name, kinds in family.owners().items()}
        known |= fields_below(fields, family.table)
    return known


def _target(value: object) -> object:
    if of_reference := re.fullmatch(r"(.*%)[ _:-]*(of )?(the )?ref(erence)?", str(value).strip().lower()):
        return {"reference": parse_fraction(of_reference[1])}
    return {"share": parse_fraction(value)} if "%" in str(value) else {"value": parse_number(value)}


class SweepTable(Section):
    """The keys of `[sweep]`."""

    seeds: Annotated[Count, Field(le=10**6)] = key(1, "Runs in each cell, with seeds counting up from `seed`")
    score: str | None = key(
        None, "The summary's field that is ranked; when absent the objective, or `steady_sum_rate` if channels move"
    )
    target: Annotated[dict[str, Number], BeforeValidator(_target)] = key(
        "90%", "What the score is to reach and keep: a number, a share of the best cell's, or `90% of reference`"
    )
    vary: dict[str, list[Any]] = key({}, "Dotted keys, each with a list of values")
