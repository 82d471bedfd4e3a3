"""From text to a resolved scenario, in one pass."""
