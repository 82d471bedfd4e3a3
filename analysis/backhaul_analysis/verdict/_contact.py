"""Did the stations hear each other?"""

from bisect import bisect_right

import networkx as nx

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
    heard = nx.DiGraph()
    heard.add_nodes_from(closing["alive"])
    for link in closing["links"]:
        last = link["last_delivery_ns"]
        if last is not None and last >= since and link["src"] in heard and link["dst"] in heard:
            heard.add_edge(link["src"], link["dst"])
    return bool(heard) and nx.is_strongly_connected(heard)
