"""A sweep's page looks runs up as its figures do."""

from backhaul_analysis.plots._keys import Point
from backhaul_analysis.plots._run_table import RunTable

__all__ = ["Point", "RunTable"]
