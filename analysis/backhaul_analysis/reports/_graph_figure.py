"""A picture of a graph."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection

from backhaul_analysis.plots._style import COLOURS, new_figure, save
from backhaul_analysis.reports._layout import Points, layout

_LABELS_UP_TO = 60
_PEERS_UP_TO = 150  # pairs; more would hide the links


def draw_graph(
    graph: nx.Graph, path: Path, peers: Collection[tuple[int, int]] = (), gateway: int | None = None
) -> None:
    """Nodes with `switch` are squares. `peers` are pairs of nodes."""
    points = layout(graph)
    labelled = len(graph) <= _LABELS_UP_TO
    is_switch = np.array([bool(graph.nodes[node].get("switch")) for node in range(len(graph))])
    with new_figure(1, 1, (7, 1.5 + 5.5 * float(np.ptp(points[:, 1])))) as (figure, axes):
        ax, size = axes[0, 0], 180 if labelled else 12
        ax.add_collection(LineCollection(_lines(points, graph.edges), colors="0.6", linewidths=1, label="Link"))
        if graph.is_directed() and graph.edges:
            _point_out(ax, np.array(_lines(points, graph.edges)), 9 if labelled else 4)
        if 0 < len(peers) <= _PEERS_UP_TO:
            look: Any = {"colors": COLOURS[3], "linewidths": 1, "linestyles": "dashed", "zorder": 1.5}
            ax.add_collection(LineCollection(_lines(points, peers), label="Peers", **look))
        ax.scatter(*points[~is_switch].T, s=size, color=COLOURS[0], zorder=2, label="Station")
        if is_switch.any():
            ax.scatter(*points[is_switch].T, s=max(0.9 * size, 30), color="0.1", marker="s", zorder=2, label="Switch")
        if gateway is not None:
            ring = {"facecolors": "none", "edgecolors": COLOURS[2], "linewidths": 2}
            ax.scatter(*points[gateway], s=2 * size + 100, zorder=2, label="Gateway", **ring)
        if labelled:
            _name_nodes(ax, graph, points, gateway)
        if peers or is_switch.any() or gateway is not None:
            figure.legend(loc="outside lower center", ncols=5, frameon=False, markerscale=0.55 if labelled else 1)
        ax.set_aspect("equal", adjustable="datalim")
        ax.margins(0.08)
        ax.axis("off")
        save(figure, path.with_suffix(""), (path.suffix[1:].lower(),))


def _lines(points: Points, pairs: Collection[tuple[int, int]]) -> list[Points]:
    return [points[list(pair)] for pair in pairs]


def _point_out(ax: Any, lines: Points, length: float) -> None:
    """An arrowhead on each line, `length` points long. It is off the middle, where the opposite direction has one."""
    spans = lines[:, 1] - lines[:, 0]
    ways = spans / np.maximum(np.linalg.norm(spans, axis=1, keepdims=True), 1e-12)
    head = {"units": "inches", "width": length / 720, "headwidth": 7, "headlength": 10, "headaxislength": 9}
    ax.quiver(*(lines[:, 0] + 0.65 * spans).T, *ways.T, scale=72 / length, pivot="mid", color="0.4", **head)


def _name_nodes(ax: Any, graph: nx.Graph, points: Any, gateway: int | None) -> None:
    for node in graph:
        ax.annotate(str(node), points[node], color="white", ha="center", va="center_baseline", fontsize=8)
        if (label := graph.nodes[node].get("label", str(node))) != str(node):
            above = (0, 14 if node == gateway else 9)
            ax.annotate(label[:24], points[node], above, textcoords="offset points", ha="center", fontsize=7)
