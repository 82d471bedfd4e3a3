"""The verb `hunt`: a search for the run that misses a target, and then for the smallest such run."""
