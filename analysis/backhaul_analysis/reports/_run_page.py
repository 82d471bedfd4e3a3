"""The report of one run: its status and causes, and then charts to explore."""

from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from backhaul_analysis._criteria import title
from backhaul_analysis._rebuild import RunState
from backhaul_analysis.conditions import LABELS, Conditions
from backhaul_analysis.reports import _html as html
from backhaul_analysis.reports._frames import MAX_STATIONS
from backhaul_analysis.reports._gathered import Gathered
from backhaul_analysis.reports._layout import layout
from backhaul_analysis.reports._network_sections import MAX_ROWS, NetworkSections
from backhaul_analysis.reports._roster import Roster
from backhaul_analysis.reports._run_figure import draw_convergence, panels
from backhaul_analysis.reports._timeline import MAX_SPELLS
from backhaul_analysis.reports._user_rates import read_user_rates
from backhaul_analysis.verdict._live import live_in_words

if TYPE_CHECKING:
    from backhaul_analysis.reports._charts import Charts

# The controls have autocomplete off, or a browser's Back would restore their choices without applying them.
_CONTROLS = """<noscript><p>The charts need JavaScript.</p></noscript>
<div class="controls"><button id="play">Play</button>
<input id="time" type="range" autocomplete="off" min="0" aria-label="Virtual time"><output id="clock"></output>
<span><button id="zoom-in">Zoom in</button> <button id="zoom-out">Zoom out</button>
<button id="zoom-reset">Whole run</button></span></div>"""


def write_run_report(log: Path, folder: Path) -> Path:
    """Write `report.html` and the convergence figure into the folder, and return the page's path."""
    from backhaul_analysis.reports._charts import Charts  # only here, since Bokeh is slow to import
    from backhaul_analysis.reports._drawings import Drawings

    seen = Gathered(log)
    run, roster = seen.run, seen.roster
    draw_convergence(run, folder / "convergence")
    charts = Charts(run.summary["time_s"], seen.timeline.outages, run.disconnections[:MAX_SPELLS], seen.timeline.events)
    sections = NetworkSections(seen, charts, Drawings(roster, layout(seen.graph), seen.link_frames.links))
    parts = [_lead(run), f'<p id="backhaul">{escape(_links_in_words(seen) + _carried_in_words(run, roster))}</p>']
    if seen.level == "off":
        parts += [html.tag("p", 'With log.level = "off" the log holds nothing to show over time.'), *sections.use()]
    else:
        parts += ["<section>", _CONTROLS, *_curves(seen, charts), *_events(seen, charts), *sections.network()]
        parts += [*sections.use(), *sections.messages(), *sections.links(), *sections.routes()]
        parts += [*_conditions(seen.conditions, charts), "</section>"]
    parts += [*_users(log, run, charts), *_summary(run), *sections.tables(), *_disconnections(run)]
    shown = {
        "scale": charts.scale,
        "last": charts.last,
        "names": roster.station_names(),
        "node_of": list(roster.node_of),
        "listed": [roster.numbered(node) for node in roster.node_of[:MAX_STATIONS]],
        "rewired": seen.rewired,
        "routed": run.is_routed,
        "frames": seen.frames.finish(),
    }
    parts += [html.scenario(run.start["scenario"]), charts.scripts(), html.data("run", shown | seen.messages.finish())]
    heading = f"{run.start['scenario']['algorithm']['name']} on {len(roster.node_of)} stations"
    heading += f" and {_counted(len(roster.switches), 'switch', 'switches')}" if roster.switches else ""
    parts += [html.table_scripts(roster.node_names(), numbered=True), *map(html.script, ("tips.js", "run_page.js"))]
    return html.write_page(folder / "report.html", heading, parts)


def _lead(run: RunState) -> str:
    summary, causes = run.summary, run.summary.get("causes") or []
    parts = [html.tag("p", f"{summary['status']}: {summary['reason']}.")]
    parts.append(html.bullets(cause for cause in causes if cause not in summary["reason"]))
    if summary["stop"] == "cut-off":
        parts.append(html.tag("p", f"The log is cut off at {1e3 * summary['time_s']:g} ms, before the run's end."))
    if "live" in run.start:
        parts.append(html.tag("p", f"This run was live, {live_in_words(summary['live'])}."))
    parts += [html.hint(note) for note in summary["notes"]]
    return html.lead(parts, alarm=bool(causes) or summary["status"] in ("not-converged", "diverged"))


def _counted(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"


def _links_in_words(seen: Gathered) -> str:
    count, length = (seen.run.start.get(name) for name in ("link_count", "link_length_m"))
    if count is None:
        return ""
    text = f"The backhaul has {_counted(count, 'link', 'links')}"
    text += f" of {length / 1e3:,.4g} km in all" if length else ""
    pairs = seen.peer_pairs
    return text + (f", for {_counted(pairs, 'pair', 'pairs')} of peers." if pairs else ".")


def _carried_in_words(run: RunState, roster: Roster) -> str:
    carried, objective = run.summary.get("carried_rate"), run.criteria.objective
    if roster.gateway is None or carried is None or objective is None or run.summary.get(objective.name) is None:
        return ""
    whole = f"{run.summary[objective.name]:.4g} {objective.unit}".strip()
    return f" The routes from the gateway, {roster.nodes[roster.gateway]}, carry {carried:.4g} of the final {whole}."


def _curves(seen: Gathered, charts: "Charts") -> list[str]:
    run, what = seen.run, "a link, switch or station" if seen.roster.switches else "a link or station"
    text = "Drag across a chart, or use the buttons, to zoom all of them. The black line is the slider's time."
    text += f" Orange shade: {what} is down." if seen.timeline.outages else ""
    text += " Darker shade: the network is split." if run.disconnections else ""
    if max(seen.timeline.outage_count, len(run.disconnections)) > MAX_SPELLS:
        text += f" Only the first {MAX_SPELLS} spells are shaded."
    parts = [html.tag("h2", "Curves"), html.hint(text)]
    shown = panels(run) if run.curve["time_s"] else []
    for index, (name, label, logarithmic) in enumerate(shown):
        reference = run.summary.get(f"reference_{name}")
        levels = {} if reference is None else {run.criteria.reference: reference}
        parts.append(charts.curve(f"curve-{index}", label, run.curve["time_s"], run.curve[name], logarithmic, levels))
    if not shown:
        parts.append(html.tag("p", "The log holds no samples."))
    elif left_out := [metric.name for metric in run.criteria.metrics[len(shown) :]]:
        parts.append(html.hint(f"Not drawn, but in curve.csv: {', '.join(left_out)}."))
    if len({gap for _, gap in run.gaps}) > 1:
        times, gaps = zip(*run.gaps, (run.summary["time_s"], run.gaps[-1][1]), strict=True)
        parts.append(charts.curve("gap", "Spectral gap", times, gaps, steps=True))
    return parts


def _conditions(found: Conditions, charts: "Charts") -> list[str]:
    parts = [html.tag("h2", "What this run gave the algorithm")]
    parts.append(html.bullets(f"{label}: {text}." for label, text in found.in_words()))
    known = {name: values for name, values in found.by_window.items() if any(each is not None for each in values)}
    if known:
        text = "These are the constants that convergence proofs assume."
        text += f" The charts have them for each {1e3 * found.edges_s[1]:.3g} ms."
        parts.append(
            html.hint(
                text + (" The crossing time begins with the first full crossing." if "crossing_time_s" in known else "")
            )
        )
    for name, values in known.items():
        label, scale = (f"{LABELS[name]} (ms)", 1e3) if name.endswith("_s") else (LABELS[name], 1)
        parts.append(charts.by_window(name, label, found.edges_s, scale * np.array(values, dtype=float)))
    return parts


def _events(seen: Gathered, charts: "Charts") -> list[str]:
    events, total = seen.timeline.events, seen.timeline.event_count
    if not events:
        return []
    rows = ((html.Ranked(f"{1e3 * time:,.3f}", time), kind, text) for time, kind, text in events)
    listed = html.sortable_table("event-list", ("Time (ms)", "Kind", "Event"), rows)
    thinned = f"Thinned: a random {len(events):,} of {total:,} events are shown. backhaul replay --event lists all."
    parts = [html.tag("h2", "Events"), html.hint(thinned) if total > len(events) else ""]
    return [*parts, charts.events(), html.folded(f"List of events ({len(events):,})", listed)]


def _users(log: Path, run: RunState, charts: "Charts") -> list[str]:
    for metric in run.criteria.lists[:1]:
        if (values := run.summary.get(metric.name)) and None not in values:
            return [html.tag("h2", "Users"), charts.user_rates(np.array(values, dtype=float), title(metric))]
    rates = read_user_rates(log, run.summary["stop"])
    if isinstance(rates, str):
        return [html.hint(f"Users' rates are not shown: {rates}.")]
    has_unit = any(metric.unit == "bit/s/Hz" for metric in run.criteria.metrics)  # a user's own problem may differ
    return [html.tag("h2", "Users"), charts.user_rates(rates, "Final rate (bit/s/Hz)" if has_unit else "Final rate")]


def _summary(run: RunState) -> list[str]:
    elsewhere = ("format", "reason", "notes", "causes", *(metric.name for metric in run.criteria.lists))
    fields = [item for item in run.summary.items() if item[0] not in elsewhere]
    return [html.tag("h2", "Summary"), html.table(("Field", "Value"), fields)]


def _disconnections(run: RunState) -> list[str]:
    if not run.disconnections:
        return []
    spells = html.table(("From (s)", "Until (s)"), run.disconnections[:MAX_ROWS])
    return [html.folded(f"Spells of disconnection ({len(run.disconnections)})", spells)]
