"""Reads the logs of runs and sweeps, and makes verdicts, statistics, figures and reports of them.

The code is in `backhaul_analysis`. This module keeps it importable as `analysis`; the product never imports it.
"""

from backhaul._old_names import forward

forward(__name__)
