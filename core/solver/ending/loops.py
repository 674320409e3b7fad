"""Find the loops in which a policy gains without end."""

import numpy as np

from core.engine.collector import complete
from core.model.dynamics import Dynamics
from core.model.reaching import Graph
from core.model.structure import EndComponents, end_components
from core.numerics.arrays import largest
from core.solver.ending.layout import Loops
from core.solver.iteration import PolicyIteration
from core.solver.multichain.components import Components
from core.solver.search import Correctors

_MOST_ROUNDS = 2000


def gaining_loops(dynamics: Dynamics, ends: EndComponents, correctors: Correctors) -> Loops:
    """Inside these components. The graph decides, unless rewards of both signs mix."""
    own, owner, policy = dynamics.own, dynamics.owner, dynamics.state_ptr[:-1].astype(np.int32)
    hopeful, proved = ends.inside & own.may_be_positive, np.zeros(dynamics.states, np.bool_)
    if not hopeful.any():
        return Loops(proved, proved, policy, np.empty(0))
    graph, harmless = Graph(dynamics), end_components(dynamics, ends.inside & ~own.may_be_negative)
    paying = np.flatnonzero(harmless.inside & (own.reward > (own.error if len(own.error) else 0)))
    policy[owner[paying]] = paying
    proved = graph.steer(policy, harmless.inside, owner[paying])
    mixed = ends.holding(owner[hopeful]) & ~ends.holding(proved)
    if not mixed.any():
        return Loops(proved, np.zeros_like(proved), policy, np.empty(0))
    ends = ends.only(mixed, owner)
    parts = Components(dynamics, ends)
    solver = PolicyIteration(
        parts.dynamics, 1e-12 * largest(parts.dynamics.reward),
        Correctors(simulation=False, elimination=correctors.elimination), blocks=parts.blocks,
    )  # fmt: skip
    for _ in range(_MOST_ROUNDS):
        best = solver.best
        if ((best.lower > 0) | (best.upper < 0)).all() or solver.solved or solver.exhausted:
            break
        complete(solver.round())
    gaining, possible = ends.states_in(best.lower > 0), ends.states_in(best.upper >= 0)
    policy = np.where(gaining, parts.policy(best.policy), policy)
    return Loops(proved | gaining, possible & ~gaining, policy, parts.values(best.bias))
