"""The keys that describe links: `[links]`, `[[links.override]]`, `[[events]]` and `[[traffic]]`."""

from collections import ChainMap
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from backhaul._keys.values import Amount, Count, LimitedRate, Load, Rate, Section, Share, Size, Time, Whole, key, one_of
from backhaul_impairments import DISTRIBUTIONS, PATTERNS, PRESETS, TRACE_FORMATS
from backhaul_impairments.units import parse_time
from backhaul_userinput import InputError, quoted


def _node(value: object) -> object:
    if type(value) not in (int, str):
        raise InputError(f"{quoted(value)} is neither a node's number nor its label")
    return value


def _time_unit(value: object) -> str:
    parse_time(f"1 {value}")
    return str(value).strip()


NodeName = Annotated[int | str, BeforeValidator(_node)]
TimeUnit = Annotated[str, BeforeValidator(_time_unit)]


class LinkKeys(Section):
    delay: Time | None = key(None, "Mean one-way delay; 0.1ms unless something else sets it")
    jitter: Time | None = key(None, "Half-width of a uniform delay, or the scale of another distribution")
    distribution: Annotated[str, one_of(ChainMap[str, Any]({"empirical": None}, DISTRIBUTIONS))] | None = key(
        None, f"Of the delay: {', '.join(DISTRIBUTIONS)} or empirical; uniform when absent"
    )
    delay_samples: Annotated[list[Time], Field(min_length=1)] | None = key(None, "Delays to draw from, for empirical")
    correlation: Share | None = key(None, "Between one message's delay and the next's")
    in_order: bool | None = key(None, "Hold a message until those before it have arrived")
    loss: Share | None = key(None, "Mean share of messages lost; of fragments, with an `mtu`")
    loss_burst: Amount | None = key(None, "Mean length of a run of losses, at least 1; 0 is independent loss")
    gilbert_elliott: Annotated[list[Share], Field(min_length=2, max_length=4)] | None = key(
        None, "[good to bad, bad to good, loss when bad, loss when good]; the last two default to 1 and 0"
    )
    four_state: Annotated[list[Share], Field(min_length=2, max_length=5)] | None = key(
        None, "[p13, p31, p32, p23, p14], as in netem; the last three default to 0, 1 and 0"
    )
    drops: list[Whole] | None = key(None, "Messages to drop, counted from 0 in each direction")
    duplicate: Share | None = key(None, "Share of messages that arrive twice")
    corrupt: Share | None = key(None, "Share that fail their checksum and are dropped")
    reorder: Share | None = key(None, "Share that skip the delay, and so overtake")
    mtu: Size | None = key(None, "Fragment size in bytes; a message is lost when any fragment is. 0 is none")
    header: Size | None = key(None, "Bytes that each fragment adds on the wire; without an `mtu`, each message")
    rate: Rate | None = key(None, 'Bit rate, such as "100Mbit"; "unlimited" when absent')
    queue: Count | None = key(None, "Messages that may wait for the transmitter; 1,000 when absent")
    load: Load | None = key(None, 'Other traffic: a share of the rate, such as "50%", or a bit rate')
    priority: bool | None = key(None, "Send the stations' messages before other traffic")
    netem: str | None = key(None, "netem's arguments, `tc` commands, or what `tc` shows, as text or JSON")
    trace: str | None = key(None, "A file: ping or fping output, a latency table or a Mahimahi trace")
    trace_format: Annotated[str, one_of(TRACE_FORMATS)] | None = key(
        None, f"One of {', '.join(TRACE_FORMATS)}; told from the file when absent"
    )
    trace_column: Annotated[str, BeforeValidator(str)] | None = key(
        None, "The latency column's name or its number from 1; or one of fping's hosts"
    )
    trace_unit: TimeUnit | None = key(None, 'The latency table\'s unit, such as "ms"')
    trace_round_trip: bool | None = key(
        None, "Whether the table holds round trips; by default told from the column's name"
    )
    preset: Annotated[str, one_of(PRESETS)] | None = key(None, f"A class of backhaul: {', '.join(PRESETS)}")

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for rivals in (
            ("loss", "gilbert_elliott", "four_state"),
            ("loss_burst", "gilbert_elliott", "four_state"),
            ("delay", "delay_samples"),
            ("jitter", "delay_samples"),
        ):
            if len(given := self.given(*rivals)) > 1:
                raise InputError(f"{' and '.join(given)} say the same thing in two ways; keep one")
        if self.delay_samples and self.distribution not in (None, "empirical"):
            raise InputError(f"delay_samples are for the empirical distribution, not {self.distribution}")
        if self.loss_burst and self.loss_burst < 1:
            raise InputError("loss_burst is a mean length of at least 1")
        if self.reorder and self.in_order:
            raise InputError("reorder and in_order undo each other; keep one")
        given = self.given("trace_format", "trace_column", "trace_unit", "trace_round_trip")
        if given and self.trace is None:
            raise InputError(f"{given[0]} needs a trace")
        return self

    def link_keys(self) -> list[str]:
        return self.given(*LinkKeys.model_fields)


class Override(LinkKeys):
    link: tuple[NodeName, NodeName] = key(..., "The link's two ends, by number or label")
    one_way: bool = key(False, "Only from the first end to the second")


class Links(LinkKeys):
    budget: Rate | None = key(
        None, "A bit rate for each station. All of it is split evenly over the directions of all links, as their `rate`"
    )
    override: list[Override] = key([], "Tables that give single links their own keys")

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if self.budget and self.rate:
            raise InputError("budget and rate both set the rate; keep one")
        return self


class Traffic(Section):
    source: NodeName = key(..., "The node at which the flow enters, by number or label")
    target: NodeName = key(..., "The node at which it leaves")
    rate: LimitedRate = key(..., "Its mean bit rate")
    pattern: Annotated[str, one_of(PATTERNS)] = key("poisson", f"Of its packets: {', '.join(PATTERNS)}")
    burst: Annotated[Size, Field(ge=1, le=10**8)] | None = key(None, "Bytes in one of the bursts; 64kB when absent")

    @model_validator(mode="after")
    def _burst_has_an_effect(self) -> Self:
        if self.burst and self.pattern != "bursts":
            raise InputError('burst would have no effect without pattern = "bursts"')
        return self


class Event(LinkKeys):
    at: Time = key(..., "When it happens")
    link: tuple[NodeName, NodeName] | None = key(None, "The link that goes down or up, or gets new keys")
    one_way: bool = key(False, "Only from the link's first end to its second")
    node: NodeName | None = key(None, "The station or switch that crashes or restarts, or whose links get new keys")
    partition: Annotated[list[list[NodeName]], Field(min_length=1)] | None = key(
        None, "Groups of nodes between which no link works; the unlisted form one more"
    )
    repair: bool = key(False, "End the partition")
    state: Annotated[str, one_of(("down", "up"))] | None = key(None, "down or up, for the link or the node")

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        targets = self.given("link", "node", "partition") + ["repair"] * self.repair
        if len(targets) > 1:
            raise InputError(f"an event has one target, not {' and '.join(targets)}")
        if self.one_way and self.link is None:
            raise InputError("one_way needs a link")
        if self.partition or self.repair:
            if self.link_keys() or self.state:
                raise InputError("a partition or repair takes no state and no link keys; end one with repair = true")
        elif self.state and not targets:
            raise InputError("a state needs a link or a node")
        elif not self.state and not self.link_keys():
            raise InputError("the event does nothing; give a state, link keys, a partition or repair = true")
        return self
