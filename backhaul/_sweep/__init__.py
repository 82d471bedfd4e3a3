"""The verbs `sweep` and `rerun`."""

from backhaul._sweep.verbs import describe_crashes, rerun, run_sweep, sweep

__all__ = ["describe_crashes", "rerun", "run_sweep", "sweep"]
