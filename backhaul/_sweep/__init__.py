"""The verbs for many runs: `sweep`, `limit`, `tune`, `hunt`, `rerun` and `replay`."""
