"""Reads logs and result tables: replay, statistics, figures and reports. Never runs a scenario."""

from backhaul_analysis._criteria import Criteria, Metric, metric_record
from backhaul_analysis._difference import first_difference
from backhaul_analysis._files import replace_file, write_atomically, write_csv, write_json
from backhaul_analysis._hunts import HUNT, HUNT_FORMAT, case_in_words, hunt_in_words, read_hunt
from backhaul_analysis._limits import (
    LIMIT_FORMAT,
    LIMITS,
    SCAN,
    Crossing,
    Limit,
    is_interval,
    median_limit,
    read_limits,
)
from backhaul_analysis._log_reader import find_log, read_log, select
from backhaul_analysis._migration import outdated_fields
from backhaul_analysis._rebuild import RunState, rebuild
from backhaul_analysis._score import Score, score_in, share_of_best, sweep_score
from backhaul_analysis._statistics import censored_median, interval, pooled_quantile
from backhaul_analysis._stored_runs import (
    SWEEP_FORMAT,
    arrival_at,
    compact_curve,
    curve_toward,
    parse_run_name,
    read_run,
    read_stored_scenario,
    run_name,
    run_path,
    scenario_path,
)
from backhaul_analysis._summary import SUMMARY_FORMAT, SummaryBuilder
from backhaul_analysis._sweep_folder import (
    MANIFEST,
    Sweep,
    read_manifest,
    read_sweep,
    versions_of,
)
from backhaul_analysis.verdict._live import live_in_words

Outline, Rebuilt = SummaryBuilder, RunState  # their names in release 1.0

__all__ = [
    "HUNT",
    "HUNT_FORMAT",
    "LIMITS",
    "LIMIT_FORMAT",
    "MANIFEST",
    "SCAN",
    "SUMMARY_FORMAT",
    "SWEEP_FORMAT",
    "Criteria",
    "Crossing",
    "Limit",
    "Metric",
    "Outline",
    "Rebuilt",
    "RunState",
    "Score",
    "SummaryBuilder",
    "Sweep",
    "arrival_at",
    "case_in_words",
    "censored_median",
    "compact_curve",
    "curve_toward",
    "find_log",
    "first_difference",
    "hunt_in_words",
    "interval",
    "is_interval",
    "live_in_words",
    "median_limit",
    "metric_record",
    "outdated_fields",
    "parse_run_name",
    "pooled_quantile",
    "read_hunt",
    "read_limits",
    "read_log",
    "read_manifest",
    "read_run",
    "read_stored_scenario",
    "read_sweep",
    "rebuild",
    "replace_file",
    "run_name",
    "run_path",
    "scenario_path",
    "score_in",
    "select",
    "share_of_best",
    "sweep_score",
    "versions_of",
    "write_atomically",
    "write_csv",
    "write_json",
]
