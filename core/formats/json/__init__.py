"""Models in JSON."""
