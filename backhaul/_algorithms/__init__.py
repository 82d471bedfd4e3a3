"""The algorithms. Each is one file with its keys, its memory need and its recipe."""
