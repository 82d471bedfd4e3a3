"""Whether a run converged, and what held it back."""
