"""Aggregation multigrid, whose coarse chains are built by simulation.

A few states are chosen as nodes. Short paths from each node, under the policy, make a small Markov
chain on the nodes. Its solution removes the smooth part of an error, which sweeps remove slowly.
"""
