"""What a run gave its algorithm: the constants that convergence proofs assume, from the log alone."""

from backhaul_analysis.conditions._conditions import LABELS, Conditions, History

__all__ = ["LABELS", "Conditions", "History"]
