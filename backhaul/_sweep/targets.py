"""What a search asks of a run's score: a number, or a share of the reference or of perfect links."""

import re
from typing import Any, NamedTuple

from backhaul._keys.values import parse_number
from backhaul._scenario.link_keys import LinkKeys
from backhaul._scenario.raw import RawScenario
from backhaul_analysis import Score, curve_toward
from backhaul_emulator.records import Record
from backhaul_impairments.units import parse_fraction
from backhaul_userinput import InputError, quoted

_SHARE = re.compile(r"([^%]+%)[ _:-]*(?:of[ _-]*)?(?:the[ _-]*)?(ref(?:erence)?|perfect(?:[ _-]?links)?)?")


class Target(NamedTuple):
    kind: str  # value, reference or perfect
    amount: float

    def __str__(self) -> str:
        of = {"reference": "the reference", "perfect": "the result on perfect links"}.get(self.kind)
        return f"{100 * self.amount:g}% of {of}" if of else f"{self.amount:g}"

    def level(self, score: Score, objective: str, run: Record, perfect: Record | None) -> float | None:
        """The score that this run must reach. None if what it is a share of has no score."""
        if self.kind == "reference":
            return score.share_of_reference(self.amount, run["summary"], objective)
        if perfect is None:
            return self.amount
        best = score.of(perfect["summary"])
        return None if best is None else score.share_of(self.amount, best, curve_toward(score, objective, perfect))


def read_target(target: Any, has_reference: bool) -> Target:
    """A bare share is of the reference where the scenario has one, and otherwise of perfect links."""
    if share := _SHARE.fullmatch(str(target).strip().lower()):
        of_reference = share[2].startswith("ref") if share[2] else has_reference
        return Target("reference" if of_reference else "perfect", parse_fraction(share[1]))
    try:
        number = parse_number(target)
        if isinstance(number, int | float) and not isinstance(number, bool) and abs(number) < 1e100:
            return Target("value", float(number))
    except InputError:
        pass
    raise InputError(f'--target {quoted(target)}: give a number, "90% of reference" or "90% of perfect"')


def on_perfect_links(source: RawScenario) -> RawScenario:
    """No delay, loss, limit or outage of a link. Stations still crash, and the graph stays."""
    perfect = source.with_keys({"links": None, "topology.flap_up": None, "topology.flap_down": None})
    keys: dict[str, Any] = {"links.delay": 0, "topology.link_attributes": False}
    crashes = [event for event in source.raw.get("events", ()) if "node" in event and "state" in event]
    keys["events"] = [{k: v for k, v in event.items() if k not in LinkKeys.model_fields} for event in crashes]
    return perfect.with_keys(keys)
