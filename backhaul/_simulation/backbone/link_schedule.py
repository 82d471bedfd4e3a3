"""Each direction's settings over time.

From weakest to strongest: distance, `[links]`, a topology file's attributes, `[[links.override]]`, `[[events]]`.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import reduce
from heapq import merge
from statistics import median_high
from typing import Any

from backhaul._inputs.files import Inputs
from backhaul._scenario.keys import ScenarioKeys
from backhaul._scenario.link_keys import Links
from backhaul._simulation.backbone.graph import Backbone, Ends
from backhaul._simulation.backbone.link_settings import file_settings, table_settings
from backhaul_impairments import LinkSpec, Settings, overlay, units
from backhaul_userinput import InputError, error_context, warn

_Timeline = list[tuple[int, LinkSpec]]
_PLAUSIBLE_LOSS = 0.3
_SHOWN: dict[str, Callable[[Any], str]] = {
    "delay": lambda ns: f"{ns / 1e6:g} ms",
    "jitter": lambda ns: f"{ns / 1e6:g} ms",
    "loss": lambda share: f"{100 * share:g}%",
    "rate": lambda rate: f"{rate / 1e6:g} Mbit/s" if rate else "an unlimited one",
}
_NEEDS = {  # a setting, and those of which it needs one somewhere to have any effect
    "queue": ("rate", "opportunities"),
    "loss_burst": ("loss",),
    "mtu": ("loss", "loss_model", "corrupt", "header", "bucket", "routes"),
    "header": ("rate", "opportunities"),
    "load": ("rate",),
    "load_rate": ("rate",),
    "priority": ("load", "load_rate", "traffic"),
    "delay_correlation": ("jitter", "delay_samples", "distribution"),
}


def _with_budget_as_rate(scenario: ScenarioKeys, backbone: Backbone) -> Links:
    links, directions = scenario.links, len(backbone.all_directions())
    if links.budget is None:
        return links
    if backbone.possible is None:
        raise InputError("budget needs a graph that is not redrawn, since its links must be counted")
    return links.model_copy(update={"rate": links.budget * len(backbone.stations) / max(1, directions)})


class LinkSchedule:
    """Each direction's settings at any time. It checks all that the run will meet, so none can fail later."""

    def __init__(self, scenario: ScenarioKeys, backbone: Backbone, inputs: Inputs) -> None:
        with error_context("links"):
            self._general = table_settings(_with_budget_as_rate(scenario, backbone), inputs)
        self._below: dict[Ends, Settings] = {}
        self._above: dict[Ends, list[Settings]] = defaultdict(list)
        self._later: dict[Ends | None, list[tuple[int, int, Settings]]] = defaultdict(list)
        if scenario.topology.link_attributes:
            self._add_file(scenario, backbone)
        for index, override in enumerate(scenario.links.override):
            with error_context(f"links.override[{index}]"):
                settings = table_settings(override, inputs)
                for direction in backbone.directions(override) or ():
                    self._above[direction].append(settings)
        for index, event in sorted(enumerate(scenario.events), key=lambda pair: pair[1].at):
            with error_context(f"events[{index}]"):
                settings = table_settings(event, inputs)
                if not settings:
                    continue
                for target in backbone.directions(event) or [None]:
                    self._later[target].append((event.at, index, settings))
        with error_context("links"):
            self._timelines = {key: self._timeline(key) for key in (None, *self._below, *self._above, *self._later)}
            self._check(backbone.is_routed, bool(scenario.traffic))
        self._warn_of_gaps(backbone)

    def spec(self, source: int, target: int, time: int) -> LinkSpec:
        timeline = self.timeline(source, target)
        return timeline[bisect_right(timeline, time, key=lambda entry: entry[0]) - 1][1]

    def timeline(self, source: int, target: int) -> _Timeline:
        return self._timelines.get((source, target)) or self._timelines[None]

    def spells(self, source: int, target: int, end: int) -> list[tuple[int, int, LinkSpec]]:
        """From when until when each spec held, in a run of this length."""
        timeline = self.timeline(source, target)
        untils = [min(time, end) for time, _ in timeline[1:]] + [end]
        return [(since, until, spec) for (since, spec), until in zip(timeline, untils, strict=True) if since < until]

    def specs(self) -> list[LinkSpec]:
        return [spec for timeline in self._timelines.values() for _, spec in timeline]

    def usual_rate(self, links: Iterable[Ends]) -> float:
        """The median of their rates at the start, in bit/s."""
        return median_high([self.spec(*ends, 0).rate or math.inf for ends in links] or [math.inf])

    def _add_file(self, scenario: ScenarioKeys, backbone: Backbone) -> None:
        links = backbone.graph.graph.get("links", {})
        for (a, b), attributes in links.items():
            if attributes:
                with error_context(f"{scenario.topology.file or scenario.topology.sites}: the link {a}–{b}"):
                    self._below[a, b], stated = file_settings(attributes, scenario.topology)
                self._above[a, b].append(stated)
        for name in ("delay", "jitter", "loss", "rate"):
            stated_for = sum(name in layers[0] for layers in self._above.values())
            if stated_for and self._general.get(name) not in (None, getattr(LinkSpec(), name)):
                ways = 1 if backbone.graph.is_directed() else 2
                share = f"{stated_for // ways} of {len(links) // ways} links"
                problem = f"the topology file's {name} replaces that of [links] on {share}"
                advice = "set topology.link_attributes = false, or change it with an event at time 0"
                key = "budget" if name == "rate" and scenario.links.budget else name
                if stated_for == len(links) and getattr(scenario.links, key) is not None:
                    raise InputError(f"links.{key} would have no effect, because {problem}; {advice}")
                warn(f"{problem}; to prevent that, {advice}")
        bare_losses = [text for link in links.values() if "%" not in (text := link.get("loss", "%"))]
        if (highest := max(map(units.parse_fraction, bare_losses), default=0)) > _PLAUSIBLE_LOSS:
            warn(f"the file's losses are read as fractions, up to {highest:.0%}; for percent, put (%) in the header")
        if any("weight" in links[d] and "delay" not in layers[0] for d, layers in self._above.items()):
            warn(
                'the graph\'s unnamed numbers are not used; if they are one-way delays, set topology.delay_unit = "ms"'
            )

    def _warn_of_gaps(self, backbone: Backbone) -> None:
        """Where a file gives a setting for some links, say what the others get."""
        if not self._below:
            return
        links = backbone.graph.graph["links"]
        for name, shown in _SHOWN.items():
            stated = any(name in self._above[direction][0] for direction in self._below)
            if not stated and not any(name in settings for settings in self._below.values()):
                continue
            if not stated and name in self._general:  # a distance gives way to that anyway
                continue
            has = {way for way in links if any(name in settings for settings in self._above.get(way, ()))}
            if not stated:
                has |= {way for way, settings in self._below.items() if name in settings}
            if lacking := sorted({(min(way), max(way)) for way in links.keys() - has}):
                (a, b), others = lacking[0], len(lacking) - 1
                more = f"; {others:,} more lack theirs" if others else ""
                warn(
                    f"the link {backbone.labels[a]}–{backbone.labels[b]} has no {name} in the topology file, and gets "
                    f"{shown(getattr(self.spec(a, b, 0), name))}{more}"
                )

    def _timeline(self, direction: Ends | None) -> _Timeline:
        layers, later = [self._general], self._later.get(None, [])
        if direction is not None:
            layers = [self._below.get(direction, {}), self._general, *self._above.get(direction, ())]
            later = list(merge(later, self._later.get(direction, ()), key=lambda entry: entry[:2]))
        settings = reduce(overlay, layers)
        timeline = [(0, LinkSpec(**settings))]
        for time, _, change in later:
            settings = overlay(settings, change)
            timeline.append((time, LinkSpec(**settings)))
        return timeline

    def _check(self, is_routed: bool, has_flows: bool) -> None:
        layers = [self._general, *(layer for above in self._above.values() for layer in above)]
        layers += [settings for later in self._later.values() for _, _, settings in later]
        named = {name for layer in layers for name in layer}
        if is_routed and not named.isdisjoint(_NEEDS["queue"]):
            named.add("routes")
        if has_flows:
            named.add("traffic")
        for name, needed in _NEEDS.items():
            if any(layer.get(name) for layer in layers) and named.isdisjoint(needed):
                key = name.removeprefix("delay_").removesuffix("_rate")
                raise InputError(f"{key} would have no effect without a {needed[0]}")
        specs = self.specs()
        shaped = {spec.distribution for spec in specs} - {"uniform", "constant", "exponential", "empirical"}
        if shaped and "jitter" not in named:
            raise InputError(f"the {min(shaped)} distribution would have no effect without a jitter")
        if any(spec.jitter > spec.delay and spec.distribution != "log-normal" for spec in specs):
            warn("the jitter exceeds the delay; negative draws become zero, which raises the mean delay")
