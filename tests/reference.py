"""The tables of docs/scenario.md, from the schema. Run this file to rewrite them."""

import json
from pathlib import Path

from backhaul._schema import Algorithm, Event, LinkKeys, Override, Problem, Rule, Scenario, SweepTable, Topology
from backhaul._schema.scenario import Log, Stations

PAGE = Path(__file__).parents[1] / "docs" / "scenario.md"
MARKER = "<!-- generated -->\n"
LINK_KEYS = "Any key of `[links]`, and these."
TABLES = [
    ("Top level", Scenario, ""),
    ("`[topology]`", Topology, "See [links and topologies](links.md)."),
    ("`[links]`", LinkKeys, "For each direction of each link."),
    ("`[[links.override]]`", Override, LINK_KEYS),
    ("`[[events]]`", Event, f"{LINK_KEYS} Link keys without a `link` or `node` change every link."),
    ("`[stations]`", Stations, ""),
    ("`[problem]`", Problem, "See [channels](channels.md)."),
    ("`[algorithm]`", Algorithm, "See [the algorithms](algorithm.md)."),
    (
        "Step-size rules",
        Rule,
        "`alpha`, `rho` and `capacitor_alpha` take these. A key that is left out keeps the algorithm's own value.",
    ),
    ("`[log]`", Log, "See [logs and replay](logs.md)."),
    ("`[sweep]`", SweepTable, "See [sweeps](sweeps.md). `backhaul run` leaves this table aside."),
]


def page():
    lines = []
    for title, table, remark in TABLES:
        lines += [
            "",
            f"## {title}",
            *(["", remark] if remark else []),
            "",
            "| Key | Default | Meaning |",
            "| --- | --- | --- |",
        ]
        for name, field in table.model_fields.items():
            inherited = table in (Override, Event) and name in LinkKeys.model_fields
            if not inherited and (table is not Scenario or name in ("seed", "duration")):
                default = (
                    "required"
                    if field.is_required()
                    else ""
                    if field.default in (None, {})
                    else f"`{json.dumps(field.default)}`"
                )
                lines.append(f"| `{name}` | {default} | {field.description} |")
    return PAGE.read_text("utf-8").split(MARKER)[0] + MARKER + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
