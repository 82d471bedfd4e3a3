"""Finding the runs of a sweep's, a search's or a tuning's folder, and holding a new run against a stored one."""

from pathlib import Path

import backhaul_analysis as analysis
from backhaul._scenario.corrections import old_reference_fields
from backhaul._scenario.raw import Raw
from backhaul_emulator.records import Record

REPEAT = "repeat its command, which finds the runs stored and adds their scenarios"


def made_from(store: Path, manifest: Record, cell: str) -> Record | None:
    """The scenario, inputs and versions of a cell's runs. Before format 3, only the manifest had them."""
    if stored := analysis.read_stored_scenario(store, cell):
        return stored
    listed = (each for each in manifest["cells"] if each["id"] == cell and each["scenario"])
    return next((manifest | each for each in listed), None)


def difference_in_numbers(stored: Record, now: Record, scenario: Raw, tolerance: float) -> str | None:
    """Between two summaries, in what the stored one has. An earlier format's verdict and reference are left out."""
    version = stored.get("format", 1)
    outdated = analysis.outdated_fields(version, scenario) + old_reference_fields(version, scenario)
    names = [name for name in stored if name not in ("status", "reason", *outdated)]
    before, after = ({name: each.get(name) for name in names} for each in (stored, now))
    return in_the(analysis.first_difference(before, after, tolerance), "sweep")


def difference_in_status(stored: Record, now: Record) -> str | None:
    if stored["status"] == now["status"]:
        return None
    rule = ", by today's rule" if has_an_earlier_rule(stored) else ""
    return f"its status was {stored['status']}, and is now {now['status']}{rule}"


def has_an_earlier_rule(summary: Record) -> bool:
    return summary.get("format", 1) != analysis.SUMMARY_FORMAT


def in_the(difference: str | None, place: str) -> str | None:
    return difference and difference.replace(" in the log, but ", f" in the {place}, but ")
