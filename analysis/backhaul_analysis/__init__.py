"""Reads logs and result tables: replay, statistics, figures and reports. Never runs a scenario."""

from backhaul_analysis._criteria import Criteria, Metric, metric_record
from backhaul_analysis._difference import first_difference
from backhaul_analysis._files import write_atomically, write_csv, write_json
from backhaul_analysis._log_reader import find_log, read_log, select
from backhaul_analysis._rebuild import RunState, rebuild
from backhaul_analysis._statistics import censored_median, interval
from backhaul_analysis._summary import SUMMARY_FORMAT, SummaryBuilder
from backhaul_analysis._sweep_folder import (
    MANIFEST,
    SWEEP_FORMAT,
    Sweep,
    compact_curve,
    read_manifest,
    read_run,
    read_sweep,
    run_path,
    versions_of,
)

Outline, Rebuilt = SummaryBuilder, RunState  # their names in release 1.0

__all__ = [
    "MANIFEST",
    "SUMMARY_FORMAT",
    "SWEEP_FORMAT",
    "Criteria",
    "Metric",
    "Outline",
    "Rebuilt",
    "RunState",
    "SummaryBuilder",
    "Sweep",
    "censored_median",
    "compact_curve",
    "find_log",
    "first_difference",
    "interval",
    "metric_record",
    "read_log",
    "read_manifest",
    "read_run",
    "read_sweep",
    "rebuild",
    "run_path",
    "select",
    "versions_of",
    "write_atomically",
    "write_csv",
    "write_json",
]
