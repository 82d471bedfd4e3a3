"""The studies behind the findings and the validation: `python -m studies [NAME ...] [--quick]`, from the repository's root."""
