"""How a constrained solve shares out epsilon.

The gap is the dual bound less the lower bound on the returned policy's reward. These make it up,
and together they come to less than 0.9 of epsilon.
"""

LAGRANGIAN = 1 / 16
"""The gap of the Lagrangian's solve, which gives the dual bound."""
MASTER = 1 / 3
"""How far the best mix of the policies found so far may be below the dual bound."""
MARGIN = 1 / 8
"""What it costs, at the present prices, to aim inside the limits and not at them."""
MEASURES = MARGIN / 8
"""The width of a measure's bounds, at its price. It must be well within the margin."""
REWARD = 1 / 32
"""The width of the bounds on the policy's reward."""
NEARNESS = 1 / 16
"""What a step of Newton's method may give up in order to stay near the present shares."""
LINK = 1 / 4
"""What a policy may lose by travelling between recurrent classes that it must share its time
among."""

FEASIBILITY = 1 / 64
"""Not part of the gap: the accuracy of a Lagrangian that only seeks the least excess."""
