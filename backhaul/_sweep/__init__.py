"""The verbs for many runs: `sweep`, `limit`, `tune`, `hunt`, `rerun` and `replay`."""

from backhaul._sweep.hunting.verb import hunt
from backhaul._sweep.limits import limit, run_limit
from backhaul._sweep.replaying import replay
from backhaul._sweep.rerunning import rerun, run_row
from backhaul._sweep.tuning import tune
from backhaul._sweep.verbs import describe_crashes, run_sweep, sweep

__all__ = ["describe_crashes", "hunt", "limit", "replay", "rerun", "run_limit", "run_row", "run_sweep", "sweep", "tune"]
