"""Did the stations hear each other?"""

from bisect import bisect_right
from collections import defaultdict

from backhaul_analysis.verdict._outages import Outages
from backhaul_emulator.records import Record

_RECENT_SHARE = 0.05  # of the run, within which the stations must have heard each other
_RECENT_STEPS = 3  # or within this many steps each, if that is longer


def in_recent_contact(closing: Record, end: float, outages: Outages) -> bool:
    """A graph that is connected only over time is given that time as well."""
    times, steps = closing["checkpoints"]["t_ns"], closing["checkpoints"]["steps"]
    last_steps = times[max(0, bisect_right(steps, steps[-1] - _RECENT_STEPS * len(closing["alive"])) - 1)]
    since = min(end * (1 - _RECENT_SHARE), last_steps)
    if in_contact(closing, since):
        return True
    wait = 0 if outages.final_partition(int(end)) else outages.usual_wait(int(since), int(end))
    return bool(wait) and in_contact(closing, since - wait - (end - since))


def in_contact(closing: Record, since: float) -> bool:
    """Whether news could flow from each living station to each other, over links that delivered since then."""
    alive = set(closing["alive"])
    recent = (link for link in closing["links"] if (last := link["last_delivery_ns"]) is not None and last >= since)
    heard = [(link["src"], link["dst"]) for link in recent if link["src"] in alive and link["dst"] in alive]
    return bool(alive) and all(_reached(min(alive), links) == alive for links in (heard, [(b, a) for a, b in heard]))


def _reached(start: int, links: list[tuple[int, int]]) -> set[int]:
    """Every replay asks this, and importing networkx would take longer than most of them."""
    onward = defaultdict(list)
    for source, target in links:
        onward[source].append(target)
    reached, pending = {start}, [start]
    while pending:
        new = set(onward[pending.pop()]) - reached
        reached |= new
        pending += new
    return reached
