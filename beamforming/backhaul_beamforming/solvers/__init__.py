"""The algorithms' mathematics, as functions of arrays. Nothing here sends a message."""
