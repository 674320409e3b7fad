"""Estimate the gain from one path."""
