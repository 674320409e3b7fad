"""Find the loops in which a policy gains without end."""

import numpy as np

from core.engine.collector import Steps, interruptible
from core.model.reaching import Graph
from core.model.rows import ListedRows
from core.model.structure import EndComponents, end_components
from core.numerics.arrays import Flags, largest
from core.solver.absorption.components import Components
from core.solver.absorption.layout import Loops
from core.solver.iteration.policy_iteration import PolicyIteration
from core.solver.problem import Correctors

_MOST_ROUNDS = 2000
"""Only the sign of each gain is wanted. One that takes longer than this is left as unknown."""
_RESOLUTION = 1e-12
"""A gain below this share of the largest reward is left as unknown, since rounding is close."""


def gaining_loops(rows: ListedRows, ends: EndComponents, correctors: Correctors) -> Steps[Loops]:
    """The loops inside these components. The graph decides, unless rewards of both signs mix."""
    loops, unsettled = yield from interruptible(10 * rows.transitions, _by_the_graph, rows, ends)
    if not unsettled.any():
        return loops
    ends = ends.only(unsettled, rows.owner)
    parts = yield from interruptible(10 * rows.transitions, Components, rows, ends)
    solver = PolicyIteration(
        parts.rows, _RESOLUTION * largest(parts.rows.reward),
        Correctors(simulation=False, elimination=correctors.elimination), blocks=parts.blocks,
    )  # fmt: skip
    for _ in range(_MOST_ROUNDS):
        best = solver.best
        if ((best.lower > 0) | (best.upper < 0)).all() or solver.solved or solver.exhausted:
            break
        yield None
        yield from solver.round()
    gaining, possible = ends.states_in(best.lower > 0), ends.states_in(best.upper >= 0)
    policy = np.where(gaining, parts.policy(best.policy), loops.policy)
    return Loops(loops.proved | gaining, possible & ~gaining, policy, parts.values(best.bias))


def _by_the_graph(rows: ListedRows, ends: EndComponents) -> tuple[Loops, Flags]:
    """The loops that gain somewhere and lose nowhere, and the components that may have others."""
    reward, owner, policy = rows.own, rows.owner, rows.state_ptr[:-1].astype(np.int32)
    hopeful, nowhere = ends.inside & reward.may_be_positive, np.zeros(rows.states, np.bool_)
    if not hopeful.any():
        return Loops(nowhere, nowhere, policy, np.empty(0)), np.zeros(ends.count, np.bool_)
    harmless = end_components(rows, ends.inside & ~reward.may_be_negative)
    paying = np.flatnonzero(harmless.inside & reward.is_positive)
    policy[owner[paying]] = paying
    proved = Graph(rows).steer(policy, harmless.inside, owner[paying])
    unsettled = ends.holding(owner[hopeful]) & ~ends.holding(proved)
    return Loops(proved, nowhere, policy, np.empty(0)), unsettled
