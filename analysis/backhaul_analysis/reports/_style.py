"""The reports' figures have the look of all others."""

from backhaul_analysis.plots._style import COLOURS, MARKERS, new_figure, save, time_unit

__all__ = ["COLOURS", "MARKERS", "new_figure", "save", "time_unit"]
