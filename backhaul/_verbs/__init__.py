"""What users call, and the folders that it writes."""
