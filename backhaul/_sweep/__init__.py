"""The verbs `sweep` and `rerun`."""

from backhaul._sweep.verbs import rerun, run_sweep, sweep

__all__ = ["rerun", "run_sweep", "sweep"]
