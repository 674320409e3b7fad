"""Estimate what a given policy earns, on a model of any size."""
