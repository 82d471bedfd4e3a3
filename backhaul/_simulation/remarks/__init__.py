"""What is worked out for a run's closing record, beyond the network's own counts."""
