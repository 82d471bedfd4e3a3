"""Results as text for people, or as one JSON object for programs."""

import itertools
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO

import orjson

from backhaul_userinput import printable

if TYPE_CHECKING:
    from backhaul_analysis import Criteria

_MAX_ROWS = 40


def print_json(value: Any, output: TextIO) -> None:
    print(json.dumps(orjson.loads(orjson.dumps(value)), indent=2), file=output)  # ASCII, and null for NaN


def print_events(records: Iterable[Mapping[str, Any]], as_json: bool, output: TextIO) -> None:
    """A record a line, as they are read; for programs, inside one object."""
    separator = ""
    for record in records:
        opening = (separator or '{"events": [\n') if as_json else ""
        output.write(opening + json.dumps(record) + ("" if as_json else "\n"))
        separator = ",\n"
    if as_json:
        print("\n]}" if separator else '{"events": []}', file=output)


def print_fields(fields: Iterable[tuple[str, Any]], output: TextIO) -> None:
    rows = [(name, _shown(value)) for name, value in fields]
    width = max(len(name) for name, _ in rows)
    for name, text in rows:
        print(printable(f"{name:<{width}}  {text}"), file=output)


def print_table(title: str, rows: Sequence[Mapping[str, Any]], output: TextIO) -> None:
    if not rows:
        return
    columns = [column for column in rows[0] if not column.endswith("_label")]  # a name takes its number's place
    cells = ([_shown(row.get(f"{column}_label", row[column])) for column in columns] for row in rows[:_MAX_ROWS])
    lines = [columns, *cells]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    more = f" (the first {_MAX_ROWS} of {len(rows):,})" if len(rows) > _MAX_ROWS else ""
    print(f"\n{title}{more}", file=output)
    for line in lines:
        print(
            printable("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True))),
            file=output,
        )


def take_nodes(facts: dict[str, Any]) -> list[dict[str, Any]]:
    """Move what a graph's description says of each node into the rows of a table."""
    columns: dict[str, Any] = {"label": facts.pop("labels", None), "role": facts.pop("roles", None)}
    if facts.get("switches"):
        numbers = itertools.count()
        columns["station"] = [next(numbers) if role.startswith("station") else None for role in columns["role"]]
    if positions := facts.pop("positions_m", None):
        for axis, name in enumerate(("x (m)", "y (m)")):
            columns[name] = [point and f"{point[axis]:.1f}" for point in positions]
    given = {name: column for name, column in columns.items() if column}
    return [
        {"node": node} | dict(zip(given, row, strict=True))
        for node, row in enumerate(zip(*given.values(), strict=True))
    ]


def summary_fields(summary: Mapping[str, Any], criteria: "Criteria") -> list[tuple[str, Any]]:
    fields: list[tuple[str, Any]] = [("Status", f"{summary['status']}: {summary['reason']}")]
    fields += [("Cause", cause) for cause in summary.get("causes", ()) if not summary["reason"].startswith(cause)]
    for metric in criteria.metrics:
        if (value := summary.get(metric.name)) is not None:
            mean = summary.get(f"mean_{metric.name}") if metric is criteria.objective else None
            average = "" if mean is None else f" ({mean:.4g} averaged over time)"
            if criteria.ageing and (steady := summary.get(f"steady_{metric.name}")) is not None:
                average = f" ({steady:.4g} averaged over the second half)"
            fields.append((metric.label, f"{value:.4g} {metric.unit}".strip() + average))
        if metric is criteria.objective and (share := summary.get("share_of_reference")) is not None:
            fields.append(
                ("Reference", f"{share:.1%} of {summary[f'reference_{metric.name}']:.4g}, by {criteria.reference}")
            )
    if criteria.objective and (carried := summary.get("carried_rate")) is not None:
        fields.append(("Carried", f"{carried:.4g} {criteria.objective.unit} from the gateway"))
    from backhaul_analysis import live_in_words

    live = summary.get("live") if isinstance(summary.get("live"), dict) else None
    fields.append(("Time" if live else "Virtual time", f"{_time(summary['time_s'])}, {summary['steps']:,} steps"))
    fields += [("Live", live_in_words(live))] if live else []
    if summary.get("mean_step_s") is not None:
        mean = f"{_time(summary['mean_step_s'])} and {summary['operations'] / summary['steps']:.3g} operations a step"
        fields.append(("Computing", f"{mean}; at most {_time(summary['max_compute_s'])} in one piece"))
    counts = (
        (summary[f"messages_{name}"], name) for name in ("sent", "duplicated", "delivered", "dropped", "in_flight")
    )
    fields.append(
        (
            "Messages",
            ", ".join(f"{n:,} {name.replace('_', ' ')}" for n, name in counts if n or name != "duplicated"),
        )
    )
    fields.append(("Traffic", _bytes(summary["bytes_sent"]) + _links(summary)))
    if summary["mean_staleness_s"] is not None:
        fields.append(
            (
                "Staleness",
                f"{_time(summary['mean_staleness_s'])} on average, {_time(summary['max_staleness_s'])} at worst",
            )
        )
    if summary["mean_spectral_gap"] is not None:
        apart = summary["disconnected_s"]
        split = f"; V^t, taken instant by instant, was disconnected for {_time(apart)}" if apart else ""
        fields.append(("Spectral gap", f"{summary['mean_spectral_gap']:.3g}{split}"))
    return fields


def _links(summary: Mapping[str, Any]) -> str:
    count, length = summary.get("link_count"), summary.get("link_length_m")
    if not isinstance(count, int):
        return ""
    return f", on {count:,} {'link' if count == 1 else 'links'}" + (
        f" of {length / 1e3:,.4g} km in all" if length else ""
    )


def _time(seconds: float) -> str:
    return f"{seconds * 1e3:.4g} ms" if seconds < 1 else f"{seconds:.6g} s"


def _bytes(count: int) -> str:
    return f"{count / 1e6:,.1f} MB" if count >= 1e6 else f"{count:,} bytes"


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_shown(item)}" for name, item in value.items()) or "none"
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return "; ".join(map(_shown, value)) or "nothing"
    if isinstance(value, float):
        return f"{value:.6g}"
    if type(value) is int:
        return f"{value:,}"
    return "-" if value is None else str(value).replace("\n", " ")
