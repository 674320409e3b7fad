"""Move a policy's boundary by ever longer steps, where improvement moves it a few states at a time.

The edge of a stopping region is such a boundary: going on pays only beside a state that goes on.
A step that is too long costs little, since improvement draws a boundary back quickly.
"""

from dataclasses import dataclass, field

import numpy as np

from core.model.policy import Policy
from core.model.rows import ListedRows
from core.numerics.arrays import Ints, Words
from core.numerics.compiling import kernel

_ROUNDS = 3
"""After this many rounds of slow progress, a boundary is taken to creep."""
_FEW = 0.05
"""A change to more of the states than this is not a creeping boundary."""
_FIRST_REACH = 4


@dataclass
class Creep:
    rounds: int = 0
    reach: int = _FIRST_REACH
    """How many edges away a change is repeated."""
    longest: int = 2**30
    """The longest reach. It falls after each step that was too long, so the steps come to an
    end."""
    repeated: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The states that the last step changed."""

    def extend(self, rows: ListedRows, old: Policy, new: Policy, stalled: bool) -> Policy | None:
        """`new`, with each change repeated in the states nearby, if it is time for that."""
        if not len(changed := np.flatnonzero(old != new)):
            return None
        # If most of the changes are where the last step reached, improvement is taking it back.
        undone = 2 * np.isin(changed, self.repeated).sum() > len(changed)
        self.repeated, self.longest = changed[:0], min(self.longest, rows.states)
        self.rounds = self.rounds + 1 if stalled and len(changed) <= _FEW * rows.states else 0
        if undone or self.reach > self.longest:
            self.rounds, self.longest = 0, min(self.reach // 4, self.longest // 2)
        if self.rounds < _ROUNDS:
            self.reach = _FIRST_REACH
            return None
        policy = new.copy()
        _repeat(rows.state_ptr, rows.indptr, rows.targets, changed, old, policy, self.reach)
        self.reach, self.repeated = 2 * self.reach, np.flatnonzero(policy != new)
        return policy if len(self.repeated) else None


@kernel
def _repeat(
    state_ptr: Ints, indptr: Ints, targets: Words, changed: Ints, old: Policy, policy: Policy,
    reach: int,
) -> None:  # fmt: skip
    """A state takes its neighbour's change if it has as many actions, and holds the same one."""
    queue, head, tail = np.empty(len(policy), np.int64), 0, len(changed)
    queue[:tail] = changed
    while reach and head < tail:
        reach -= 1
        for x in queue[head:tail]:
            head, first, last = head + 1, state_ptr[x], state_ptr[x + 1]
            for k in range(indptr[first], indptr[last]):
                y = np.int64(targets[k])
                shift = state_ptr[y] - first
                if state_ptr[y + 1] - last == shift and policy[y] == old[y] == old[x] + shift:
                    policy[y], queue[tail] = policy[x] + shift, y
                    tail += 1
