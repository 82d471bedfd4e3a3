"""The report of one run: its status and causes, and then charts to explore."""

import warnings
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from backhaul_analysis._criteria import title
from backhaul_analysis._names import Names
from backhaul_analysis._rebuild import RunState, rebuild
from backhaul_analysis.reports import _html as html
from backhaul_analysis.reports._events import direction_name, numbered, station_names
from backhaul_analysis.reports._frames import MAX_LINKS, MAX_STATIONS, Frames
from backhaul_analysis.reports._graph_figure import layout
from backhaul_analysis.reports._run_figure import draw_convergence, panels
from backhaul_analysis.reports._timeline import MAX_SPELLS, Timeline
from backhaul_analysis.reports._traffic import LinkSeries, Messages, worst_first, worst_link
from backhaul_analysis.reports._user_rates import read_user_rates
from backhaul_emulator.records import Record

if TYPE_CHECKING:
    from backhaul_analysis.reports._charts import Charts

_MAX_ROWS = 200
# The controls have autocomplete off, or a browser's Back would restore their choices without applying them.
_CONTROLS = """<noscript><p>The charts need JavaScript.</p></noscript>
<div class="controls"><button id="play">Play</button>
<input id="time" type="range" autocomplete="off" min="0" aria-label="Virtual time"><output id="clock"></output>
<span><button id="zoom-in">Zoom in</button> <button id="zoom-out">Zoom out</button>
<button id="zoom-reset">Whole run</button></span></div>"""
_STATIONS = """<div class="scroll"><table><thead><tr><th>Station</th><th>Progress</th><th>Steps</th>
<th>Staleness</th></tr></thead><tbody id="stations"></tbody></table></div>"""


class _Gathered:
    """What the page shows of a log. A first pass finds the run's length and links, and a second fills the rest."""

    def __init__(self, log: Path) -> None:
        self.graph = nx.Graph()
        self.run = run = rebuild(log, watch=self._note_links)
        self.graph.add_nodes_from(enumerate(run.start["nodes"]))
        self.names = station_names(run.start)
        self.worst = worst_link(run.links)
        self.level = run.start["scenario"]["log"]["level"]
        self.rewired = "period" in run.start["scenario"].get("topology", {})
        end_ns = round(run.summary["time_s"] * 1e9)
        self.frames = Frames(end_ns, len(self.graph), sorted((min(e), max(e)) for e in self.graph.edges))
        self.links, self.messages = LinkSeries(end_ns, run.links), Messages(end_ns)
        self.timeline = Timeline(Names(run.start["nodes"]), self.rewired)
        with warnings.catch_warnings(action="ignore"):  # the first pass gave them
            rebuild(log, watch=self._gather)

    def _note_links(self, record: Record) -> None:
        if record["event"] == "topology":
            self.graph.add_edges_from(record["opened"])

    def _gather(self, record: Record) -> None:
        for part in (self.frames, self.links, self.messages, self.timeline):
            part.add(record)


def write_run_report(log: Path, folder: Path) -> Path:
    """Write `report.html` and the convergence figure into the folder, and return the page's path."""
    from backhaul_analysis.reports._charts import Charts  # only here, since Bokeh is slow to import

    seen = _Gathered(log)
    run = seen.run
    draw_convergence(run, folder / "convergence")
    charts = Charts(run.summary["time_s"], seen.timeline.outages, run.disconnections[:MAX_SPELLS], seen.timeline.events)
    parts = [_lead(run)]
    if seen.level == "off":
        parts.append(html.tag("p", 'With log.level = "off" the log holds nothing to show over time.'))
    else:
        over_time = [_CONTROLS, *_curves(seen, charts), *_events(seen, charts), *_network(seen, charts)]
        parts += ["<section>", *over_time, *_traffic(seen, charts), "</section>"]
    parts += [*_users(log, run, charts), *_tables(run, seen.names), html.scenario(run.start["scenario"])]
    shown = {
        "scale": charts.scale,
        "last": charts.last,
        "names": seen.names,
        "listed": numbered(seen.names)[:MAX_STATIONS],
        "rewired": seen.rewired,
        "frames": seen.frames.finish(),
    }
    parts += [charts.scripts(), html.data("run", shown | seen.messages.finish())]
    heading = f"{run.start['scenario']['algorithm']['name']} on {len(seen.graph)} stations"
    parts += [html.table_scripts(seen.names, numbered=True), html.script("tips.js"), html.script("run_page.js")]
    return html.write_page(folder / "report.html", heading, parts)


def _lead(run: RunState) -> str:
    summary, causes = run.summary, run.summary.get("causes") or []
    parts = [html.tag("p", f"{summary['status']}: {summary['reason']}.")]
    parts.append(html.bullets(cause for cause in causes if cause not in summary["reason"]))
    if summary["stop"] == "cut-off":
        parts.append(html.tag("p", f"The log is cut off at {1e3 * summary['time_s']:g} ms, before the run's end."))
    parts += [html.hint(note) for note in summary["notes"]]
    return html.lead(parts, alarm=bool(causes) or summary["status"] in ("not-converged", "diverged"))


def _curves(seen: _Gathered, charts: "Charts") -> list[str]:
    run = seen.run
    text = "Drag across a chart, or use the buttons, to zoom all of them. The black line is the slider's time."
    text += " Orange shade: a link or station is down." if seen.timeline.outages else ""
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


def _events(seen: _Gathered, charts: "Charts") -> list[str]:
    events, total = seen.timeline.events, seen.timeline.event_count
    if not events:
        return []
    rows = ((html.Ranked(f"{1e3 * time:,.3f}", time), kind, text) for time, kind, text in events)
    listed = html.sortable_table("event-list", ("Time (ms)", "Kind", "Event"), rows)
    thinned = f"Thinned: a random {len(events):,} of {total:,} events are shown. backhaul replay --event lists all."
    parts = [html.tag("h2", "Events"), html.hint(thinned) if total > len(events) else ""]
    return [*parts, charts.events(), html.folded(f"List of events ({len(events):,})", listed)]


def _network(seen: _Gathered, charts: "Charts") -> list[str]:
    graph, has_messages = seen.graph, seen.level == "messages"
    text = "At the slider's time. Dotted grey: down. Dashed orange: down one way. A grey station has crashed."
    text += " A link's width shows its messages since the frame before, and × its drops." if has_messages else ""
    if graph.number_of_edges() > MAX_LINKS:
        text += f" The first {MAX_LINKS:,} of {graph.number_of_edges():,} links are drawn."
    if has_messages and len(graph) > MAX_STATIONS:
        text += f" The first {MAX_STATIONS} of {len(graph):,} stations are listed."
    worst = [seen.worst["src"], seen.worst["dst"]] if seen.worst else []
    if worst:
        text += f" The red band marks the link that fared worst, {direction_name(worst[0], worst[1], seen.names)}."
    drawn = charts.network(layout(graph), seen.frames.links, seen.names, worst)
    panes = f'<div class="panes">{drawn}{_STATIONS if has_messages else ""}</div>'
    return [html.tag("h2", "Network"), html.hint(text), panes]


def _traffic(seen: _Gathered, charts: "Charts") -> list[str]:
    heading, links = html.tag("h2", "Messages"), seen.links
    if seen.level != "messages":
        return [heading, html.tag("p", f'With log.level = "{seen.level}" the log holds no messages or steps to show.')]
    if not links.directions:
        return [heading, html.tag("p", "No message was sent.")]
    key = "A line runs from a message's sending to a dot at its delivery. × is a drop, drawn beside its sender."
    key += " A message that is still in flight at the end is a ring at its sending, and a dashed line."
    text = f"In bins of {1e3 * links.bin_s:.3g} ms. The queue is the most messages waiting or travelling at once."
    if len(seen.run.links) > len(links.directions):
        text += f" The worst {len(links.directions)} of {len(seen.run.links):,} directions are shown."
    return [
        heading,
        html.hint(key),
        '<p id="message-count" role="status"></p>',
        charts.sequence(seen.names),
        html.tag("h2", "Links"),
        html.hint(text),
        f'<p id="worst">{escape(_worst_in_words(seen))}</p>' if seen.worst else "",
        _direction_menu(seen),
        charts.links(links, seen.names),
    ]


def _worst_in_words(seen: _Gathered) -> str:
    link = worst_first(seen.run.links)[0]
    text = f"{direction_name(link['src'], link['dst'], seen.names)} fared worst: "
    text += f"of {link['sent'] + link['duplicated']:,} messages, {link['dropped']:,} were dropped "
    text += f"and {link['in_flight']:,} were in flight at the end."
    if link["delivered"]:
        text += f" The rest took {1e3 * link['mean_delay_s']:.4g} ms on average."
    return text


def _direction_menu(seen: _Gathered) -> str:
    """In the stations' order. An option's value is its rank, the worst first."""
    options = []
    for rank, (src, dst) in sorted(enumerate(seen.links.directions), key=lambda pair: pair[1]):
        text = direction_name(src, dst, seen.names) + (" (worst)" if seen.worst and rank == 0 else "")
        options.append(f'<option value="{rank}">{escape(text)}</option>')
    menu = f'<select id="direction" autocomplete="off">{"".join(options)}</select>'
    return f"<label>In blue, with the others in grey: {menu}</label>"


def _users(log: Path, run: RunState, charts: "Charts") -> list[str]:
    for metric in run.criteria.lists[:1]:
        if (values := run.summary.get(metric.name)) and None not in values:
            return [html.tag("h2", "Users"), charts.user_rates(np.array(values, dtype=float), title(metric))]
    rates = read_user_rates(log, run.summary["stop"])
    if isinstance(rates, str):
        return [html.hint(f"Users' rates are not shown: {rates}.")]
    has_unit = any(metric.unit == "bit/s/Hz" for metric in run.criteria.metrics)  # a user's own problem may differ
    return [html.tag("h2", "Users"), charts.user_rates(rates, "Final rate (bit/s/Hz)" if has_unit else "Final rate")]


def _tables(run: RunState, names: list[str]) -> list[str]:
    elsewhere = ("format", "reason", "notes", "causes", *(metric.name for metric in run.criteria.lists))
    fields = [item for item in run.summary.items() if item[0] not in elsewhere]
    parts = [html.tag("h2", "Summary"), html.table(("Field", "Value"), fields)]
    if run.links:
        heading = "Counts by link" + (
            f" (the worst {_MAX_ROWS})" if len(run.links) > _MAX_ROWS else ", the worst first"
        )
        counts = [column for column in run.links[0] if column not in ("src", "dst")]
        rows = (
            [names[link["src"]], names[link["dst"]], *(link[column] for column in counts)]
            for link in worst_first(run.links)[:_MAX_ROWS]
        )
        parts.append(html.folded(heading, html.sortable_table("link-list", ["src", "dst", *counts], rows, keys=2)))
    if run.disconnections:
        spells = html.table(("From (s)", "Until (s)"), run.disconnections[:_MAX_ROWS])
        parts.append(html.folded(f"Spells of disconnection ({len(run.disconnections)})", spells))
    return parts
