"""Choose where paths end, and bound what they earn on the way.

This serves totals, chances, and gains or ratios on models with several end components. The idea is
de Alfaro's (1997): once each end component is collapsed into one node, every policy is absorbed.

layout.py      Says which sets of states are collapsed, and what it is worth to stay in each.
quotient.py    Collapses them.
blocks.py      Settles what the graph and a few sweeps can.
stages.py      Narrows the rest by policy iteration. Start here.
"""
