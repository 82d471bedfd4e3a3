"""Reads logs and result tables: replay, statistics, figures and reports. Never runs a scenario."""

from backhaul_analysis._criteria import Criteria, Metric, metric_record
from backhaul_analysis._difference import first_difference
from backhaul_analysis._files import replace_file, write_atomically, write_csv, write_json
from backhaul_analysis._limits import LIMIT_FORMAT, LIMITS, Crossing, Limit, median_limit, read_limits
from backhaul_analysis._log_reader import find_log, read_log, select
from backhaul_analysis._migration import outdated_fields
from backhaul_analysis._rebuild import RunState, rebuild
from backhaul_analysis._statistics import censored_median, interval, pooled_quantile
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
    share_of_best,
    versions_of,
)

Outline, Rebuilt = SummaryBuilder, RunState  # their names in release 1.0

__all__ = [
    "LIMITS",
    "LIMIT_FORMAT",
    "MANIFEST",
    "SUMMARY_FORMAT",
    "SWEEP_FORMAT",
    "Criteria",
    "Crossing",
    "Limit",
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
    "median_limit",
    "metric_record",
    "outdated_fields",
    "pooled_quantile",
    "read_limits",
    "read_log",
    "read_manifest",
    "read_run",
    "read_sweep",
    "rebuild",
    "replace_file",
    "run_path",
    "select",
    "share_of_best",
    "versions_of",
    "write_atomically",
    "write_csv",
    "write_json",
]
