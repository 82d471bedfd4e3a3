"""A hunt's folder: `hunt.json` holds its findings, and `trials/` the store of its runs. Also the findings in words."""

from pathlib import Path
from typing import Any

import orjson

from backhaul_emulator.records import Record
from backhaul_userinput import InputError, decode, quoted, read_bytes

HUNT_FORMAT = 1
HUNT = "hunt.json"
Fields = list[tuple[str, str]]
_MOST_GAPS = 3
_TELLING_RATIO = 10  # beyond which a percentage says less than the two numbers


def read_hunt(folder: Path) -> Record:
    path = folder / HUNT
    try:
        record = orjson.loads(decode(read_bytes(path, limit=2**30), str(path)))
        if record["format"] not in range(1, HUNT_FORMAT + 1):
            raise InputError(f"{path}: format {quoted(record['format'])} is unknown here, so upgrade backhaul")
        cases = [hunt[name] for hunt in record["hunts"] for name in ("smallest", "worst") if hunt[name]]
        sound = all(isinstance(each["scenario"], str | None) for each in (record, *record["hunts"], *cases))
        sound = sound and {"found", "trials"} <= record.keys() and all(type(row) is dict for row in record["rows"])
        sound = sound and all(hunt_in_words(hunt, record) for hunt in record["hunts"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        sound = False
    if not sound:
        raise InputError(f"{path} is damaged; delete it and repeat the hunt, which finds its runs stored")
    return record


def hunt_in_words(hunt: Record, record: Record) -> list[tuple[str, Fields]]:
    """Of one cell: the answer, and then what else there is to say, each as a heading with named lines."""
    cell = "".join(f"{key}={hunt[key]}: " for key in record["axes"])
    target = [("target", record["target"] or "none, so only crashes and deadlocks count")]
    smallest, worst = (hunt[name] and _with_repeat(hunt[name], record["score"]) for name in ("smallest", "worst"))
    if hunt["base_fails"]:
        return [(f"{cell}The base scenario itself fails.", target + smallest)]
    if hunt["found"]:
        blocks = [(f"{cell}Trial {hunt['trials']:,} fails. The smallest case that fails like it:", target + smallest)]
        first = [(name, text) for name, text in worst if name in ("score", "scenario")]
        size = f"{_counted(len(hunt['worst']['events']), 'event')} and {_counted(len(hunt['worst']['keys']), 'key')}"
        return [*blocks, (f"Before shrinking, it had {size}.", first)]
    blocks = [(f"{cell}Nothing found in {_counted(hunt['trials'], 'trial')}.", target + _covered(hunt["covered"]))]
    if not worst:
        return blocks
    is_new = hunt["worst"]["keys"] or hunt["worst"]["events"]
    return [*blocks, ("The worst case:" if is_new else "No case was worse than the base scenario:", worst)]


def case_in_words(case: Record, score: str | None) -> Fields:
    fields = [("cause" if case["failure"] else "verdict", case["cause"])]
    if case["score"] is not None and case["target"] is not None:
        fields.append(("score", _score(case, score)))
    if case.get("control"):
        fields.append(("control", case["control"]))
    fields += [("key", _assignments({key: value})) for key, value in case["keys"].items()]
    return fields + [("event", _assignments(event)) for event in case["events"]]


def _with_repeat(case: Record, score: str | None) -> Fields:
    repeat = ("scenario", case["scenario"]) if case["scenario"] else ("repeat", f"overrides={case['overrides']!r}")
    return [*case_in_words(case, score), repeat]


def _score(case: Record, name: str | None) -> str:
    score, target, margin, other = case["score"], case["target"], case["margin"], case["against_score"]
    text = f"{name} is {score:.4g} and must reach {target:.4g}"
    if margin is not None and target and abs(margin) < _TELLING_RATIO:
        text += f", a margin of {margin:+z.1%}"
    if other is not None:
        text += f"; with {case['against']} it is {other:.4g}"
    if 0 < (share := case.get("share") or 0) < _TELLING_RATIO:
        text += f", so it has {share:.1%} of that"
    return text


def _covered(covered: Record) -> Fields:
    fields = [("covered", f"{_counted(covered['trials'], 'trial')}, on {_counted(covered['seeds'], 'seed')}")]
    fields += [(key, str(tried)) for key, tried in covered["keys"].items()]
    if covered["faults"]:
        counts = ", ".join(f"{count:,} {kind}" for kind, count in covered["faults"].items())
        lasting = ", some of them for good" if covered["permanent"] else ""
        fields.append(("faults", f"{counts}; in the first {covered['faults_within']:.0%} of the run{lasting}"))
    gaps = list(covered["gaps"].items())
    fields += [("not covered", f"{_counted(count, 'trial')}: {why}") for why, count in gaps[:_MOST_GAPS]]
    if others := sum(count for _, count in gaps[_MOST_GAPS:]):
        fields.append(("not covered", f"{others:,} more, for other reasons"))
    return fields


def _assignments(table: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {orjson.dumps(value).decode()}" for key, value in table.items())


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
