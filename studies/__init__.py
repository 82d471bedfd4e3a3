"""The studies behind the docs: `python -m studies [NAME ...] [--quick]`, from the repository's root."""
