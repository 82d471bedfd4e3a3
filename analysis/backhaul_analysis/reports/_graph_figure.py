"""Where to draw a graph's nodes, and a picture of it."""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from backhaul_analysis.plots._style import COLOURS, new_figure, save

_FORCE_LAYOUT_UP_TO = 400
_LABELS_UP_TO = 60


def layout(graph: nx.Graph) -> NDArray[np.float64]:
    """A point in the unit square for each of the nodes 0..B−1: its own position where every node has one."""
    known = [graph.nodes[node].get("position") for node in range(len(graph))]
    if all(known) and len({tuple(point) for point in known}) > 0.8 * len(graph):
        points = np.array(known, dtype=float)
    else:
        placed = nx.circular_layout(_around(graph))
        if len(graph) <= _FORCE_LAYOUT_UP_TO and len({degree for _, degree in graph.degree}) > 1:
            if nx.is_connected(graph):
                placed = nx.kamada_kawai_layout(graph, pos=placed)
            else:
                placed = nx.spring_layout(graph, seed=0, k=3 / np.sqrt(len(graph)))
        points = np.array([placed[node] for node in range(len(graph))], dtype=float)
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    return 0.5 + points / (2 * np.abs(points).max() or 1)


def _around(graph: nx.Graph) -> list[int]:
    """The order of the nodes on a circle: along the links of a ring, and otherwise by number."""
    if all(degree == 2 for _, degree in graph.degree):
        return list(nx.dfs_preorder_nodes(graph))
    return sorted(graph)


def draw_graph(graph: nx.Graph, path: Path) -> None:
    points = layout(graph)
    labelled = len(graph) <= _LABELS_UP_TO
    with new_figure(1, 1, (7, 1.5 + 5.5 * float(np.ptp(points[:, 1])))) as (figure, axes):
        ax = axes[0, 0]
        ax.add_collection(LineCollection([points[list(edge)] for edge in graph.edges], colors="0.6", linewidths=1))
        ax.scatter(*points.T, s=180 if labelled else 12, color=COLOURS[0], zorder=2)
        if labelled:
            _name_nodes(ax, graph, points)
        ax.set_aspect("equal", adjustable="datalim")
        ax.margins(0.08)
        ax.axis("off")
        save(figure, path.with_suffix(""), (path.suffix[1:].lower(),))


def _name_nodes(ax: Any, graph: nx.Graph, points: Any) -> None:
    for node in graph:
        ax.annotate(str(node), points[node], color="white", ha="center", va="center_baseline", fontsize=8)
        if (label := graph.nodes[node].get("label", str(node))) != str(node):
            ax.annotate(label[:24], points[node], (0, 9), textcoords="offset points", ha="center", fontsize=7)
