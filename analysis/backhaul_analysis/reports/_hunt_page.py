"""The page of a hunt: its findings, and every case that it tried."""

from pathlib import Path

from backhaul_analysis._hunts import hunt_in_words
from backhaul_analysis.reports import _html as html
from backhaul_emulator.records import Record

_MOST_ROWS = 2000


def write_hunt_report(record: Record, folder: Path) -> Path:
    findings = []
    for hunt in record["hunts"]:
        for heading, fields in hunt_in_words(hunt, record):
            findings += [html.headline(heading), html.bullets(f"{name}: {text}" for name, text in fields)]
    rows = record["rows"][-_MOST_ROWS:]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    which = f"The last {len(rows):,} rows of trials.csv" if len(rows) < len(record["rows"]) else "As in trials.csv"
    parts = [
        html.lead(findings, alarm=record["found"]),
        html.tag("h2", "The cases that were tried"),
        html.hint(f"{which}. backhaul rerun DIR ROW repeats one with its log."),
        html.sortable_table("cases", columns, ([row.get(name) for name in columns] for row in rows), keys=1),
        html.table_scripts([], numbered=False),
    ]
    return html.write_page(folder / "report.html", "A hunt", parts)
