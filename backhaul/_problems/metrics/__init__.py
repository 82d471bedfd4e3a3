"""Metrics that `problem.metrics` can add, one file each."""
