"""Bound what a given policy earns, and how far it falls short of the best."""
