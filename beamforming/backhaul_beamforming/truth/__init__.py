"""The true system and its scoring. No station imports this."""
