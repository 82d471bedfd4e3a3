"""The links and stations that stand out from the rest. They are named whether or not the run got over them."""

from collections.abc import Iterable, Iterator
from statistics import median_low

from backhaul_analysis._names import Names, rate_in_words, time_in_words
from backhaul_emulator.records import Record

_TIMES_THE_USUAL_STEP = 3
_CARRIED_ENOUGH = 0.99


def slow_links(closing: Record, names: Names) -> Iterator[str]:
    """A saturated link has been named already."""
    saturated = {frozenset((link["src"], link["dst"])) for link in closing.get("saturated", ())}
    for link in closing.get("slow_links", ()):
        if frozenset((link["src"], link["dst"])) not in saturated:
            delay, usual = time_in_words(link["delay_ns"]), time_in_words(link["usual_ns"])
            queue = ", most of it in its queue and on the wire" if link["delay_ns"] > 2 * link["stated_ns"] else ""
            yield f"{names.link(link)} is slow: it takes {delay}{queue}, where the usual link takes {usual}"


def lossy_links(closing: Record, names: Names, dead: Iterable[Record]) -> Iterator[str]:
    """The dead ones have been named already."""
    named = {frozenset((link["src"], link["dst"])) for link in dead}
    for link in closing.get("lossy_links", ()):
        if frozenset((link["src"], link["dst"])) not in named:
            loss, of_messages, usual = (f"{100 * link[name]:.3g}%" for name in ("loss", "of_messages", "usual"))
            if loss != of_messages:
                loss += f" of the fragments and so about {link['of_messages']:.0%} of the messages"
            yield f"{names.link(link)} is lossy: it loses {loss}, where the usual link loses {usual}"


def slow_stations(closing: Record, names: Names) -> Iterator[str]:
    times = {node: time for node, time in enumerate(closing.get("step_ns", ())) if time}
    usual = median_low(times.values()) if times else 0
    for node, time in sorted(times.items(), key=lambda pair: -pair[1]):
        if time >= _TIMES_THE_USUAL_STEP * usual:
            step = f"a step takes {time_in_words(time)}, where the usual station takes {time_in_words(usual)}"
            yield f"{names.stations([node])} is slow: {step}"


def unfed_users(closing: Record, names: Names) -> Iterator[str]:
    carried = closing.get("carried")
    if carried and carried["full"] and carried["rate"] < _CARRIED_ENOUGH * carried["of"]:
        links = [f"{names.link(link)} has {rate_in_words(link['spare_bit_s'])} left for it" for link in carried["full"]]
        more = f", and {len(links) - 2:,} more are full" if links[2:] else ""
        share = carried["rate"] / carried["of"]
        yield f"the routes from the gateway carry only {share:.0%} of the users' data: {', '.join(links[:2])}{more}"
