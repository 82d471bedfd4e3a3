"""Which results of earlier releases were wrong, and why a stored run may differ from today's."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from backhaul._scenario.raw import Raw
from backhaul._scenario.releases import release_of


class _Correction(NamedTuple):
    release: tuple[int, int]
    can_affect: Callable[[Raw], Any]
    what: str


def _node_goes(state: str, scenario: Raw) -> bool:
    return any("node" in event and event.get("state") == state for event in scenario["events"])


def _link_tables(scenario: Raw) -> list[Raw]:
    return [scenario["links"], *scenario["links"].get("override", ()), *scenario["events"]]


def _has_trace(scenario: Raw) -> bool:
    return any("trace" in table for table in _link_tables(scenario))


def _has_netem_beside_a_rate(scenario: Raw) -> bool:
    tables = _link_tables(scenario)
    netem = " ".join(table.get("netem", "") for table in tables).strip().lower()
    has_rate = any(table.keys() & {"rate", "preset", "trace"} for table in tables)
    may_have_rate = has_rate or bool(scenario["topology"].keys() & {"file", "sites"})
    return bool(netem) and (may_have_rate or "tbf" in netem or "htb" in netem)


def _compares_skewed_clocks(scenario: Raw) -> bool:
    algorithm = scenario["algorithm"]
    is_skewed = bool(scenario["stations"].keys() & {"clock_offset", "clock_drift"})
    return is_skewed and algorithm.get("timing") != "sync" and not algorithm.get("shared_sum")


_CORRECTIONS = (
    _Correction(
        (1, 1),
        lambda s: s["algorithm"].get("timing") == "sync" and _node_goes("up", s),
        "a restart in rounds no longer loses the sum that is mixed",
    ),
    _Correction(
        (1, 1),
        lambda s: s["algorithm"].get("pacing"),
        "robust-sca no longer backs off when its first messages are lost",
    ),
    _Correction(
        (1, 1),
        lambda s: (
            s["algorithm"].get("pacing") is False
            or (s["algorithm"].get("pacing") and s["algorithm"]["cross_terms"] == "tracking")
        ),
        "robust-sca leaves out dead stations also with tracking or without pacing",
    ),
    _Correction(
        (1, 1),
        lambda s: "transport" in s["algorithm"] or s["problem"].get("reference"),
        "centralised designs and the reference no longer stop short above 12 bit/s/Hz a user",
    ),
    _Correction(
        (1, 1),
        lambda s: s["problem"].get("reference") and _node_goes("down", s),
        "the reference after a crash is that of the living stations",
    ),
    _Correction(
        (1, 1),
        lambda s: ":" in s["algorithm"]["name"],
        "asyncio.wait and as_completed now repeat their order, and each run imports its own helper modules",
    ),
    _Correction(
        (1, 1),
        lambda s: "file" in s["topology"],
        "topology files are no longer misread: packetloss counts, and no other list passes for an edge list",
    ),
    _Correction(
        (1, 1),
        _has_trace,
        "a trace's unread or missing lines are no longer losses, each of its runs counts, and so do skipped numbers",
    ),
    _Correction(
        (1, 1),
        lambda s: any("\n" in table.get("netem", "").strip() for table in _link_tables(s)),
        "the lines beside netem's count, with the rate of tbf or htb",
    ),
    _Correction(
        (1, 2),
        lambda s: s["algorithm"].get("params") or s["problem"].get("params"),
        "params keep their types, where True, False and None became text, and tuples and arrays became lists",
    ),
    _Correction(
        (1, 2),
        lambda s: ":" in s["problem"]["kind"] or (":" in s["algorithm"]["name"] and "power" in s["problem"]),
        "a station can no longer change the truth that scores it",
    ),
    _Correction(
        (1, 2),
        _compares_skewed_clocks,
        "pacing, time-outs, the roll call and requests for a hub's design no longer compare different stations' clocks",
    ),
    _Correction(
        (1, 2),
        _has_netem_beside_a_rate,
        "a rate that is not netem's own no longer keeps messages in order, nor lets reordered ones pass",
    ),
    _Correction(
        (1, 2),
        lambda s: any("tbf" in table.get("netem", "").lower() for table in _link_tables(s)),
        "the burst and the limit of a tbf without netem count, as in Linux",
    ),
    _Correction(
        (1, 2),
        _has_trace,
        "a trace's negative delays and rows without a probe are no longer losses, and its times are known by name",
    ),
    _Correction(
        (1, 2),
        lambda s: "sites" in s["topology"],
        "a site's minutes, seconds and hemisphere count wherever they stand, and its height is chosen by name",
    ),
    _Correction(
        (1, 2),
        lambda s: "file" in s["topology"],
        "a matrix's totals and numeric names are no longer nodes, and a link's ends are found by name",
    ),
    _Correction(
        (1, 2),
        lambda s: s["topology"].keys() & {"file", "sites"},
        "a node whose role is switch or router is no longer a base station",
    ),
    _Correction(
        (1, 2),
        lambda s: (
            s["topology"].keys() & {"period", "flap_up"}
            and (s["algorithm"].get("timing") == "sync" or ":" in s["algorithm"]["name"])
        ),
        "a round no longer waits for a neighbour that keeps leaving between two looks at the graph",
    ),
    _Correction(
        (1, 2),
        lambda s: s["problem"].get("reference"),
        "the reference now searches for whom to serve, and for a better RIS setting",
    ),
    _Correction(
        (1, 2),
        lambda s: s["algorithm"].get("shared_sum"),
        "robust-sca on its shared sum no longer swings, floods thin links, or trusts news that has stopped being true",
    ),
)


def corrections_since(version: object, scenarios: Iterable[Raw]) -> list[str]:
    """Those made after this version that can change the numbers of any of the resolved scenarios."""
    listed = list(scenarios)
    later = [correction for correction in _CORRECTIONS if correction.release > release_of(version)]
    return [correction.what for correction in later if any(map(correction.can_affect, listed))]


def explain_difference(stored: Raw, current: Raw, scenario: Raw) -> str:
    """Why a run may differ from the one that the `stored` versions made, in a sentence or two."""
    then, now = stored.get("backhaul"), current["backhaul"]
    text = f"It was written by backhaul {then}" + (", as this is." if then == now else f", and this is {now}.")
    if corrections := corrections_since(then, [scenario]):
        text += f" Corrected since: {'; '.join(corrections)}."
    elif release_of(then) < release_of(now):
        text += " Nothing that was corrected since affects this scenario."
    if release_of(then) < (1, 1) and "power" in scenario["problem"]:
        text += " Its kernels' rounding also depended on the order in which they were compiled; see --tolerance."
    if changed := changed_libraries(stored, current):
        text += f" Also changed: {changed}."
    return text


def old_reference_fields(log_format: int, scenario: Raw) -> tuple[str, ...]:
    """Those that the corrected reference changes in a run of this format. The first is the criteria's name for it."""
    if log_format >= 3 or "power" not in scenario["problem"]:
        return ()
    return "reference", "reference_sum_rate", "share_of_reference"


def corrected_reference(stored: Raw, now: Raw, tolerance: float) -> str | None:
    """For two summaries of a run that is otherwise the same."""
    then, today = (summary.get("reference_sum_rate") or 0 for summary in (stored, now))
    if math.isclose(then, today, rel_tol=tolerance, abs_tol=tolerance):
        return None
    return f"its reference was {then:.6g}, and is now {today:.6g}, since the way to find it has been corrected"


def changed_libraries(stored: Raw, current: Raw) -> str:
    names = [name for name in current if name != "backhaul" and stored.get(name) != current[name]]
    return ", ".join(f"{name} from {stored.get(name)} to {current[name]}" for name in names)
