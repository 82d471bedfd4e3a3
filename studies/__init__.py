"""The studies behind docs/findings.md: `python -m studies [NAME ...] [--quick]`, from the repository's root."""
