"""Evaluate one policy, by correcting its bias until the residual is small enough."""
