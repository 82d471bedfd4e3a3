"""Figures of runs, sweeps and searches: a choice makes a chart, which is data, and that is drawn at a width.

Importing this loads matplotlib.
"""

from backhaul_analysis.plots._chart import Chart
from backhaul_analysis.plots._choice import Choice, inches
from backhaul_analysis.plots._drawing import draw
from backhaul_analysis.plots._frontier import draw_frontier, frontier_chart
from backhaul_analysis.plots._labels import Labels
from backhaul_analysis.plots._run_chart import run_chart
from backhaul_analysis.plots._style import render
from backhaul_analysis.plots._sweep_charts import sweep_chart

__all__ = [
    "Chart",
    "Choice",
    "Labels",
    "draw",
    "draw_frontier",
    "frontier_chart",
    "inches",
    "render",
    "run_chart",
    "sweep_chart",
]
