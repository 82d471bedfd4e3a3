"""The verbs `sweep`, `limit` and `rerun`."""

from backhaul._sweep.limits import limit, run_limit
from backhaul._sweep.rerunning import rerun, run_row
from backhaul._sweep.verbs import describe_crashes, run_sweep, sweep

__all__ = ["describe_crashes", "limit", "rerun", "run_limit", "run_row", "run_sweep", "sweep"]
