"""The files and the code that a scenario names."""
