"""Figures and self-contained HTML pages. Importing this loads matplotlib."""

from backhaul_analysis.plots._style import COLOURS, MARKERS, new_figure, save
from backhaul_analysis.reports._comparison import Comparison, compare
from backhaul_analysis.reports._comparison_table import Table
from backhaul_analysis.reports._graph_figure import draw_graph
from backhaul_analysis.reports._hunt_page import write_hunt_report
from backhaul_analysis.reports._perfetto import write_perfetto
from backhaul_analysis.reports._run_figure import draw_convergence
from backhaul_analysis.reports._run_page import write_run_report
from backhaul_analysis.reports._sweep_page import write_sweep_report

__all__ = [
    "COLOURS",
    "MARKERS",
    "Comparison",
    "Table",
    "compare",
    "draw_convergence",
    "draw_graph",
    "new_figure",
    "save",
    "write_hunt_report",
    "write_perfetto",
    "write_run_report",
    "write_sweep_report",
]
