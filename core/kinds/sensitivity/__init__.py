"""Differentiate the gain."""
