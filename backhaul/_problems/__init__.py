"""The problems. Each is one file with its keys, its metrics and its scoring."""
