"""A run on several hosts. That of station 0 is the collector: it asks, and the others, its guests, answer."""
