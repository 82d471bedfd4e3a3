"""The tables of docs/reference/scenario.md, from the classes that own the keys. Run this file to rewrite them."""

import json
from collections import defaultdict
from pathlib import Path

from backhaul._algorithms.base import ALGORITHMS
from backhaul._algorithms.step_size import Rule
from backhaul._keys.parts import OWN
from backhaul._problems.base import PROBLEMS
from backhaul._scenario.keys import Log, ScenarioKeys, Stations, SweepTable, Topology
from backhaul._scenario.link_keys import Event, LinkKeys, Links, Override, Traffic

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "scenario.md"
MARKER = "<!-- generated -->\n"
LINK_KEYS = "Any key of `[links]` but `budget`, and these."


def default(field):
    """As `--set` takes it, or nothing for a key that is absent by default."""
    if field.is_required() or field.default in (None, {}):
        return ""
    return json.dumps(field.default, separators=(",", ":"))


def row(name, value, meaning, exceptions=()):
    key = f"`{name}={value}`" if value else f"`{name}`"
    return f"| {'; '.join([key, *exceptions])} | {meaning} |"


def plain(table, names=None):
    inherited = LinkKeys.model_fields if table in (Override, Event) else ()
    fields = {name: table.model_fields[name] for name in names or table.model_fields if name not in inherited}
    return [
        row(name, default(field), field.description + (". Required" if field.is_required() else ""))
        for name, field in fields.items()
    ]


def of_parts(family):
    """Keys are grouped by the parts that have them. Those of all parts come first, under no heading."""
    groups, seen = defaultdict(list), set()
    for each in family.with_inner():
        kinds = list(each.members.values())
        everyone = "" if each is family else "beamforming"
        groups[everyone].append(row(each.key, f'"{kinds[0].name}"', each.description))
        for name in dict.fromkeys(name for kind in kinds for name in kind.keys()):  # noqa: SIM118
            owners = [kind for kind in kinds if name in kind.model_fields]
            meaning = next(filter(None, (kind.model_fields[name].description for kind in owners)))
            if (name, meaning) not in seen:
                seen.add((name, meaning))
                usual, exceptions = defaults(name, owners)
                group = everyone if owners == kinds else users(owners, kinds, each)
                groups[group].append(row(name, usual, meaning, exceptions))
    rows = groups.pop("")
    for group, own in groups.items():
        rows += [f"| **For {group}** |", *own]
    return rows


def defaults(name, owners):
    """The commonest, and then those of the parts that differ."""
    parts = defaultdict(list)
    for kind in owners:
        parts[default(kind.model_fields[name])].append(kind.name)
    usual = max(parts, key=lambda value: len(parts[value]))
    del parts[usual]
    return usual, [f"{f'`{value}`' if value else 'absent'} for {', '.join(names)}" for value, names in parts.items()]


def users(owners, kinds, family):
    """Their names, or that of a set of them."""
    centralised = {kind for kind in kinds if "transport" in kind.model_fields}
    if set(owners) == set(kinds) - centralised:
        return "all but centralised designs"
    if set(owners) == {kind for kind in kinds if "averaging" in kind.model_fields}:
        return "all beamforming algorithms"
    names = [kind.name for kind in owners]
    if centralised and centralised <= set(owners):
        names = [*(kind.name for kind in owners if kind not in centralised), "centralised designs"]
    return ", ".join(names) + (f" {family.key}" if family.key in ("model", "estimation") and names != [OWN] else "")


def page():
    step_sizes = (
        "`alpha`, `rho` and `capacitor_alpha` take these. A key that is left out keeps the algorithm's own value."
    )
    lines = []
    for title, remark, rows in (
        ("Top level", "", plain(ScenarioKeys, ("seed", "duration"))),
        ("`[topology]`", "See [topologies](topologies.md).", plain(Topology)),
        ("`[links]`", "For each direction of each link.", plain(Links, [*LinkKeys.model_fields, "budget"])),
        ("`[[links.override]]`", LINK_KEYS, plain(Override)),
        ("`[[events]]`", f"{LINK_KEYS} Link keys without a `link` or `node` change every link.", plain(Event)),
        ("`[[traffic]]`", "See [other traffic](routes.md#other-traffic).", plain(Traffic)),
        ("`[stations]`", "", plain(Stations)),
        (
            "`[problem]`",
            "See [channels](channels.md), [fits](standard.md#the-problems) and [your own problem](own-problems.md).",
            of_parts(PROBLEMS),
        ),
        (
            "`[algorithm]`",
            "See [the algorithms](algorithm.md), and [the standard ones](standard.md).",
            of_parts(ALGORITHMS),
        ),
        ("Step-size rules", step_sizes, plain(Rule)),
        ("`[log]`", "See [logs and replay](logs.md).", plain(Log)),
        ("`[sweep]`", "See [sweeps](sweeps.md). `backhaul run` leaves this table aside.", plain(SweepTable)),
    ):
        lines += ["", f"## {title}", *(["", remark] if remark else []), ""]
        lines += ["| Key | Meaning |", "| --- | --- |", *rows]
    return PAGE.read_text("utf-8").split(MARKER)[0] + MARKER + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
