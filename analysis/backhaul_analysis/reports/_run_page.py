"""The report of one run: the graph under a time slider, beside its curves."""

import warnings
from pathlib import Path

import networkx as nx

from backhaul_analysis._rebuild import RunState, rebuild
from backhaul_analysis.reports import _html as html
from backhaul_analysis.reports._frames import MAX_LINKS, MAX_STATIONS, Frames
from backhaul_analysis.reports._graph_figure import layout
from backhaul_analysis.reports._run_figure import draw_convergence, panels
from backhaul_emulator.records import Record

_MAX_POINTS = 1000
_MAX_ROWS = 200
_PLAYER = """
<div class="controls"><button id="play">Play</button>
<input id="time" type="range" min="0" aria-label="Virtual time"><output id="clock"></output></div>
<div class="panes"><div><svg id="graph" viewBox="0 0 500 480" role="img" aria-label="The backhaul"></svg></div>
<div id="curves"></div></div>
<p class="hint"><span id="traffic"></span> A link's width shows its messages, and × its drops.
Grey dots: down. Orange dashes: down one way. A grey station has crashed.</p>
<h2>Stations</h2>
<table><thead><tr><th>Station</th><th>Progress</th><th>Steps</th><th>Staleness</th></tr></thead>
<tbody id="stations"></tbody></table>
"""


def write_run_report(log: Path, folder: Path) -> Path:
    """Two passes over the log: the first finds its length and links, and the second fills the frames."""
    graph = nx.Graph()

    def note_links(record: Record) -> None:
        if record["event"] == "topology":
            graph.add_edges_from(record["opened"])

    run = rebuild(log, watch=note_links)
    nodes = run.start["nodes"]
    graph.add_nodes_from(enumerate(nodes))
    frames = Frames(round(run.summary["time_s"] * 1e9), len(nodes), sorted((min(e), max(e)) for e in graph.edges))
    with warnings.catch_warnings(action="ignore"):  # the first pass gave them
        rebuild(log, watch=frames.add)
    draw_convergence(run, folder / "convergence")
    stride = 1 + len(run.curve["time_s"]) // _MAX_POINTS
    kept = slice((len(run.curve["time_s"]) - 1) % stride, None, stride)
    topology = run.start["scenario"].get("topology", {})
    shown = {
        "end": run.summary["time_s"],
        "labels": [str(node.get("label", index)) for index, node in enumerate(nodes)],
        "points": layout(graph).round(4),
        "links": frames.links,
        "rewired": "period" in topology,
        "frames": frames.finish(),
        "times": run.curve["time_s"][kept],
        "curves": [
            {"label": label, "log": scale, "values": run.curve[name][kept]} for name, label, scale in panels(run)
        ],
    }
    parts = [
        html.tag("p", f"{run.summary['status']}: {run.summary['reason']}."),
        *(html.tag("p", note) for note in [*run.summary["notes"], *_omissions(run, graph)]),
        _PLAYER,
        *_tables(run),
        html.scenario(run.start["scenario"]),
        html.data("run", shown),
        f"<script>{html.asset('run_page.js')}</script>",
    ]
    title = f"{run.start['scenario']['algorithm']['name']} on {len(nodes)} stations"
    return html.write_page(folder / "report.html", title, parts)


def _omissions(run: RunState, graph: nx.Graph) -> list[str]:
    omissions = []
    if (level := run.start["scenario"]["log"]["level"]) != "messages":
        omissions.append(f'With log.level = "{level}" the log holds no messages or steps to show over time.')
    if graph.number_of_edges() > MAX_LINKS:
        omissions.append(f"The first {MAX_LINKS:,} of {graph.number_of_edges():,} links are drawn.")
    if len(graph) > MAX_STATIONS:
        omissions.append(f"The first {MAX_STATIONS} of {len(graph):,} stations are listed.")
    return omissions


def _tables(run: RunState) -> list[str]:
    fields = [(name, value) for name, value in run.summary.items() if name not in ("format", "reason", "notes")]
    parts = [html.tag("h2", "Summary"), html.table(("Field", "Value"), fields)]
    if run.links:
        title = "Links" + (f" (the first {_MAX_ROWS})" if len(run.links) > _MAX_ROWS else "")
        rows = ([row[column] for column in run.links[0]] for row in run.links[:_MAX_ROWS])
        parts.append(html.folded(title, html.table(list(run.links[0]), rows)))
    if run.disconnections:
        spells = html.table(("From (s)", "Until (s)"), run.disconnections[:_MAX_ROWS])
        parts.append(html.folded(f"Spells of disconnection ({len(run.disconnections)})", spells))
    return parts
