"""Which centralised design each station holds. Only the observer sees this, to judge the run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from backhaul_emulator import Node, Sealed

_REMEMBERED = 100  # designs
_NOT_HEARD = "had no part in the last design, since no channel came from there in time"
_NOT_REACHED = "got none of the recent designs, which did not arrive in time"


class Made(NamedTuple):
    """A design. `cycle` is when it was begun, in seconds by the designer's clock."""

    cycle: float
    members: frozenset[int]


class Holding(NamedTuple):
    cycle: float | None = None  # of the design in use
    made: tuple[Made, ...] = ()  # the designer's latest ones, the newest last
    repeats: bool = False
    advice: str = ""  # to follow a cause

    def after(self, design: Made) -> "Holding":
        """The designer's, once it has made one more."""
        return self._replace(cycle=design.cycle, made=(*self.made[-_REMEMBERED:], design))

    def show(self, node: Node) -> None:
        node.publish(held_central_design=Sealed(self, 0))


def without_design(living: Mapping[int, Holding], recent: float) -> list[dict[str, Any]]:
    """Groups of `nodes` that lack the design, each with the rest of a sentence on `why`, where that is known.

    Repeated designs may miss a station now and then, and one may be on its way. So one of the last `recent`
    seconds will do.
    """
    designer = max(living.values(), key=lambda holding: holding.made[-1].cycle if holding.made else -1.0)
    if not designer.made:  # it has died, or has not yet designed
        newest = max(holding.cycle or 0.0 for holding in living.values())
        return _told({"": [node for node, holding in living.items() if designer.repeats or holding.cycle != newest]})
    last = designer.made[-1]
    due, left_out = last.cycle, [node for node in living if node not in last.members]
    late_why = ""
    if designer.repeats:
        current = [design for design in designer.made if design.cycle >= last.cycle - recent]
        if any(design.members.issuperset(living) for design in current):
            left_out = []
        if len(designer.made) > 1:
            due, late_why = min(current[0].cycle, designer.made[-2].cycle), _NOT_REACHED + designer.advice
    late = [node for node, held in living.items() if node not in left_out and (held.cycle is None or held.cycle < due)]
    return _told({_NOT_HEARD + designer.advice: left_out, late_why: late})


def _told(groups: dict[str, list[int]]) -> list[dict[str, Any]]:
    return [{"nodes": nodes, "why": why} for why, nodes in groups.items() if nodes]
