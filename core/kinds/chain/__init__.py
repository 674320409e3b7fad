"""Bound a chain's gain and passages."""
