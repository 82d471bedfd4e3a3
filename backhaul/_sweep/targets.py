"""What a search asks of a run's score: a number, or a share of the reference, of perfect links or of rivals."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from backhaul._keys.values import parse_number
from backhaul._scenario.link_keys import LinkKeys
from backhaul._scenario.raw import Raw, RawScenario, parse_value, split_values
from backhaul._sweep.axes import label_of
from backhaul_analysis import Score, curve_toward
from backhaul_emulator.records import Record
from backhaul_impairments.units import parse_fraction, split_quantity
from backhaul_userinput import InputError, error_context, quoted

_SHARE = re.compile(r"([^%]+%)[ _:-]*(?:of[ _-]*)?(?:the[ _-]*)?(ref(?:erence)?(?: design)?|perfect(?:[ _-]?links)?)?")
_OF_RIVALS = re.compile(r"([^%]+%)[ _:-]*(?:of[ _-]+)?(?:(?:the +)?best +of +)?(.+)", re.IGNORECASE)
_MOST_OF_A_RIVAL = 100  # times its score


class Target(NamedTuple):
    kind: str  # value, reference, perfect or rivals
    amount: float
    rivals: tuple[Raw, ...] = ()  # the `[algorithm]` table of each

    def __str__(self) -> str:
        of = {"reference": "the reference", "perfect": "the result on perfect links"}.get(self.kind)
        if self.rivals:
            of = ("the best of " if self.rivals[1:] else "") + ", ".join(map(label_of, self.rivals))
        return f"{100 * self.amount:g}% of {of}" if of else f"{self.amount:g}"

    def yardsticks(self, source: RawScenario) -> dict[str, RawScenario]:
        """By name, the other scenarios whose scores it is a share of. A rival gets none of the algorithm's keys."""
        if self.kind == "perfect":
            return {"perfect links": on_perfect_links(source)}
        bare = replace(source, raw=source.raw | {"algorithm": {}})
        return {label_of(rival): bare.with_keys({"algorithm": rival}) for rival in self.rivals}

    def level(self, score: Score, objective: str, run: Record, yardstick: Record | None) -> float | None:
        """The score that this run must reach. None if what it is a share of has no score."""
        if self.kind == "reference":
            return score.share_of_reference(self.amount, run["summary"], objective)
        if yardstick is None:
            return self.amount
        best = score.of(yardstick["summary"])
        if best is None:
            return None
        level = score.share_of(self.amount, best, curve_toward(score, objective, yardstick))
        # A rival may end worse than it began. To equal it is then enough.
        return best if self.rivals and self.amount <= 1 and not score.meets(best, level) else level


def read_target(target: Any, has_reference: bool, takes_rivals: bool = False) -> Target:
    """A bare share is of the reference where the scenario has one, and otherwise of perfect links."""
    if share := _SHARE.fullmatch(str(target).strip().lower()):
        of_reference = share[2].startswith("ref") if share[2] else has_reference
        return Target("reference" if of_reference else "perfect", parse_fraction(share[1]))
    if takes_rivals and (share := _OF_RIVALS.fullmatch(str(target).strip())):
        with error_context("--target"):
            return _of_rivals(share[1], share[2])
    try:
        number = parse_number(target)
        if isinstance(number, int | float) and not isinstance(number, bool) and abs(number) < 1e100:
            return Target("value", float(number))
    except InputError:
        pass
    others = ', "90% of perfect" or "90% of ALGORITHM"' if takes_rivals else ' or "90% of perfect"'
    raise InputError(f'--target {quoted(target)}: give a number, "90% of reference"{others}')


def _of_rivals(share: str, listed: str) -> Target:
    """Each is a name, or a table with its name and keys."""
    amount = float(split_quantity(share, "90%")[0] / 100)
    if not 0 <= amount <= _MOST_OF_A_RIVAL:
        raise InputError(f"a share of a rival is from 0% to {_MOST_OF_A_RIVAL:,.0%}, not {quoted(share)}")
    rivals: list[Raw] = []
    for part in split_values(re.sub(r",? +and +(?![^{]*\})", ",", listed)):
        given = parse_value(part)
        rivals.append(given if isinstance(given, dict) else {"name": given})
        if not rivals[-1].get("name"):
            raise InputError(
                f"each rival needs a name, as in admm or {{name='admm', averaging=true}}: {quoted(listed)}"
            )
    return Target("rivals", amount, tuple(rivals))


def on_perfect_links(source: RawScenario) -> RawScenario:
    """No delay, loss, limit, other traffic or outage of a link. Stations still crash, and the graph stays."""
    perfect = source.with_keys(dict.fromkeys(("links", "traffic", "topology.flap_up", "topology.flap_down")))
    keys: dict[str, Any] = {"links.delay": 0, "topology.link_attributes": False}
    crashes = [event for event in source.raw.get("events", ()) if "node" in event and "state" in event]
    keys["events"] = [{k: v for k, v in event.items() if k not in LinkKeys.model_fields} for event in crashes]
    return perfect.with_keys(keys)
