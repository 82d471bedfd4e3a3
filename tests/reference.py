"""The tables of docs/reference/scenario.md, from the classes that own the keys. Run this file to rewrite them."""

import json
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


def default(field, optional=False):
    if field.is_required():
        return "" if optional else "required"
    return "" if field.default in (None, {}) else f"`{json.dumps(field.default)}`"


def plain(table, names=None):
    inherited = LinkKeys.model_fields if table in (Override, Event) else ()
    fields = [(name, table.model_fields[name]) for name in names or table.model_fields if name not in inherited]
    return [
        ("Key", "Default", "Meaning"),
        *((f"`{name}`", default(field), field.description) for name, field in fields),
    ]


def of_parts(family):
    """Keys are grouped by the parts that have them."""
    rows = [("Key", "For", "Default", "Meaning")]
    for each in family.with_inner():
        kinds = list(each.members.values())
        rows.append(
            (f"`{each.key}`", "" if each is family else "beamforming", f'`"{kinds[0].name}"`', each.description)
        )
        for name in dict.fromkeys(name for kind in kinds for name in kind.keys()):  # noqa: SIM118
            owners = [kind for kind in kinds if name in kind.model_fields]
            meaning = next(filter(None, (kind.model_fields[name].description for kind in owners)))
            if not any(earlier[0] == f"`{name}`" and earlier[3] == meaning for earlier in rows):
                rows.append((f"`{name}`", users(owners, kinds, each), defaults(name, owners), meaning))
    return rows


def defaults(name, owners):
    """The commonest, and then those of the parts that differ."""
    shown = {kind.name: default(kind.model_fields[name], optional=True) for kind in owners}
    usual = max(shown.values(), key=list(shown.values()).count)
    others = {value: [part for part in shown if shown[part] == value] for value in shown.values() if value != usual}
    return "; ".join([usual, *(f"{value or 'absent'} for {', '.join(parts)}" for value, parts in others.items())])


def users(owners, kinds, family):
    centralised = [kind for kind in kinds if "transport" in kind.model_fields]
    if owners == kinds:
        return ""
    names = [kind.name for kind in owners if not set(centralised) <= set(owners) or kind not in centralised]
    if len(names) < len(owners):
        names.append("centralised designs")
    return ", ".join(names) + (f" {family.key}" if family.key in ("model", "estimation") and names != [OWN] else "")


def page():
    step_sizes = (
        "`alpha`, `rho` and `capacitor_alpha` take these. A key that is left out keeps the algorithm's own value."
    )
    lines = []
    for title, remark, (header, *rows) in (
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
        lines += [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    return PAGE.read_text("utf-8").split(MARKER)[0] + MARKER + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
