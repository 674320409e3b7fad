"""Estimate the mean and the tail of a passage time."""
