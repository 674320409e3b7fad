"""A policy: one action for each state, and what more there is to one that randomises or changes."""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Ints, Ints32

Policy = Ints32
"""The `choice` of one row in each state."""


class Mixed(NamedTuple):
    """The actions of the states that randomise, in order of state."""

    state: Ints
    choice: Ints32
    chance: Floats
    share: Floats
    """The share of its state's time that each action takes. It differs from its chance only if
    the actions take different times."""
    error: float
    """The relative error of a share."""


class Changes(NamedTuple):
    """The changes of action from step to step, in order of step."""

    step: Ints32
    state: Ints32
    choice: Ints32
    before: Ints32
    """The action that the state had one step earlier."""

    @classmethod
    def of_columns(cls, columns: Ints32) -> "Changes":
        return cls(*np.ascontiguousarray(columns, np.int32).reshape(4, -1))

    def at(self, step: int) -> slice:
        """The entries of one step."""
        first, last = np.searchsorted(self.step, [step, step + 1])
        return slice(int(first), int(last))


class Plan(NamedTuple):
    """A whole policy. `policy` is that of step 0, with the likeliest action where it randomises."""

    policy: Policy
    mixed: Mixed | None = None
    changes: Changes | None = None


def policy_at(policy: Policy, steps: Ints32, states: Ints32, choices: Ints32, step: int) -> Policy:
    """The policy of a step, from that of step 0 and the first three columns of its `Changes`."""
    policy, count = policy.copy(), np.searchsorted(steps, step, "right")
    # Of several changes to one state, numpy keeps the last.
    policy[states[:count]] = choices[:count]
    return policy
