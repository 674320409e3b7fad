"""Find the states in which a path is at rest, so that it can end although it has met no target.

A state is at rest if all that the policy can reach from it is a small set, in which no path ends
and nothing that counts is earned. The model's exact rows show that, so it is no guess.
"""

import numpy as np

from core.engine.collector import Steps
from core.errors import InputError
from core.language.ir import lanes
from core.numerics.arrays import Ints
from core.simulation.paths import Walker

_MOST_STARTS = 8
_MOST_STATES, _MOST_LEVELS = 2**15, 2**9


def resting_states(walker: Walker, codes: Ints, may_earn: bool) -> Steps[Ints]:
    """Those that can be reached from the commonest of these states."""
    distinct, counts = np.unique(codes, axis=0, return_counts=True)
    resting: set[bytes] = set()
    for code in distinct[np.argsort(-counts, kind="stable")[:_MOST_STARTS]]:
        if bytes(code) not in resting and walker.actor.is_plain:
            resting |= yield from _closed_set(walker, code, may_earn)
    found = np.frombuffer(b"".join(sorted(resting)), np.int64)
    return found.reshape(-1, walker.dynamics.states.width)


def _closed_set(walker: Walker, start: Ints, may_earn: bool) -> Steps[set[bytes]]:
    dynamics, seen, level = walker.dynamics, {bytes(start)}, start[None]
    for _ in range(_MOST_LEVELS):
        yield None
        # One step of a path from each state shows its action, and whether paths end there.
        trial = walker.at(dynamics.digits_of(level))
        try:
            walker.advance(trial, 1)
        except InputError:
            break
        if trial.words[:, lanes.END].any():
            break
        onward = dynamics.successors(level, trial.words[:, walker.first_action :])
        if onward is None or (onward[1] and not may_earn):
            break
        new = [each for each in np.unique(onward[0], axis=0) if bytes(each) not in seen]
        seen.update(map(bytes, new))
        if not new:
            return seen
        if len(seen) > _MOST_STATES:
            break
        level = np.array(new)
    return set()
