"""Bounds on the test quantities φ of Burnetas and Katehakis (1996), with rounding included.

φ(x, a) is what action a loses against the policy's own action under the policy's exact bias.
For any estimate of that bias, the error in state y is at most the span of the residual times
the mean time from y to a reference state (4.33), which gives the radius (4.40).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.criteria.answer import Proof
from core.criteria.residuals import pair_residuals, width
from core.engine.collector import Steps
from core.model.policy import Policy
from core.model.rows import ListedRows
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Words, least_in_rows
from core.numerics.compiling import kernel
from core.numerics.csr import entries
from core.packets import Packet
from core.solver.iteration.policy_iteration import PolicyIteration
from core.solver.problem import LINEAR

_UP = 1 + 8 * ROUNDOFF
_ROOM = 1 + 1e-9
"""This covers the division by the pace, and leaves a recheck room for its own rounding."""
_FEWEST_SWEEPS = 24
"""A search for passage times that can afford fewer sweeps than this is not begun."""
_WALK = 30_000
"""The steps of the walk that finds an often visited state."""
_LONGER = 1000
"""Passage times are found with a damping time this many times that of the solve."""


class Passage(NamedTuple):
    """Lemma 4.4: if `times` fall by at least `pace` per unit time, m is at most their ratio."""

    times: Floats
    pace: float

    @classmethod
    def of(cls, times: Floats, pace: float) -> "Passage | None":
        """The same, scaled to a pace from 1 to 2. Only a power of 2 scales without rounding."""
        if not pace > 0:
            return None
        share, exponent = math.frexp(pace)
        return cls(np.ldexp(times, 1 - exponent), 2 * share)


@dataclass(frozen=True, eq=False)
class Phi:
    """The bounds and the estimate have an entry for each pair, which is 0 for the policy's."""

    policy: Policy
    lower: Floats
    estimate: Floats
    upper: Floats
    passage: Passage | None

    @property
    def m_lower(self) -> float:
        """M_l of (3.2). Above 0 the policy is optimal (C-b); above −ε, ε-optimal (C-c)."""
        return self._least_of_others(self.lower)

    @property
    def m_upper(self) -> float:
        """M_u of (3.1). Below 0 some action is proved better (C-a)."""
        return self._least_of_others(self.upper)

    def improved(self, state_ptr: Ints) -> Policy:
        """The next policy (3.3)."""
        best = least_in_rows(state_ptr, self.upper)
        return np.where(self.upper[best] < 0, best, self.policy).astype(np.int32)

    def proves(self, policy: Policy) -> bool:
        """Whether every action that `policy` changes is proved better."""
        return bool((self.upper[policy[policy != self.policy]] < 0).all())

    @property
    def proof(self) -> Proof:
        """What a recheck of `m_lower` needs beside the bias."""
        is_needed = np.isfinite(self.m_lower)
        return Proof(passage=self.passage.times if self.passage and is_needed else None)

    def tables(self) -> Packet:
        return {"phi_lower": self.lower, "phi_estimate": self.estimate, "phi_upper": self.upper}

    def _least_of_others(self, values: Floats) -> float:
        others = values.copy()
        others[self.policy] = np.inf
        return float(others.min())


def phi_bounds(rows: ListedRows, policy: Policy, bias: Floats, passage: Passage | None) -> Phi:
    """`passage` bounds the mean times to one state, where it is 0. Without it φ is unbounded."""
    values, errors = pair_residuals(rows, bias)
    held, held_errors, counts = values[policy], errors[policy], np.diff(rows.state_ptr)
    estimate = np.repeat(held, counts) - values
    span = width((held - held_errors).min(), (held + held_errors).max())
    radius = np.full(len(values), np.inf)
    if passage is not None and np.isfinite(span):
        times = passage.times * (_ROOM / passage.pace)
        relative, absolute = rows.rate_error
        spread = _spread(
            rows.state_ptr, rows.indptr, rows.targets, rows.rates, relative, policy, times
        )
        # Two rows are compared, and each of their rates counts at its start and at its end.
        spread += 4 * int(np.diff(rows.indptr).max()) * float(times.max()) * absolute
        radius = (span * spread + errors + np.repeat(held_errors, counts)) * _UP
    unknown = ~np.isfinite(estimate + radius)
    estimate, radius = (
        np.where(np.isfinite(estimate), estimate, 0.0),
        np.where(unknown, np.inf, radius),
    )
    radius[policy] = 0.0
    return Phi(policy, estimate - radius, estimate, estimate + radius, passage)


def find_passage_bound(
    rows: ListedRows, policy: Policy, start: int, damping_time: float, budget: int
) -> Steps[Passage | None]:
    """Bound the mean times to an often visited state, if that takes no more work than `budget`.

    With a reward of 1 in that state alone, the bias falls away from it in proportion to m.
    """
    transitions = int(np.diff(rows.indptr)[policy].sum())
    if budget < _FEWEST_SWEEPS * (transitions + 3 * rows.states):
        return None
    whole = np.array([0, rows.states])
    chain = rows.matrix(policy)
    reference = int(chain.frequent_states(whole, np.array([start]), _WALK)[0])
    reward = np.zeros(rows.states)
    reward[reference] = 1.0
    solver = PolicyIteration(
        rows.under(policy, reward),
        0.0,
        LINEAR,
        anchor=reference,
        pinned=True,
        damping_time=_LONGER * damping_time,
    )
    pace = 0.0
    while pace < solver.gap and not solver.exhausted and solver.evaluator.work < budget:
        yield from solver.round()
        pace = float(solver.best.lower.min())
    return Passage.of(-solver.best.bias, pace)


@kernel
def _spread(
    state_ptr: Ints, indptr: Ints, targets: Words, rates: Floats, rate_error: float,
    policy: Policy, passage: Floats,
) -> Floats:  # fmt: skip
    """Σ |p(y | f) − p(y | a)| m(y) for each pair, rounded up. Staying put is what is left over."""
    spread = np.empty(state_ptr[-1])
    held_rates = np.zeros(len(policy))
    for x in range(len(policy)):
        held = entries(indptr, policy[x])
        for k in held:
            held_rates[targets[k]] = rates[k] if targets[k] != x else 0.0
        held_flow = held_size = 0.0
        for k in held:
            held_flow += held_rates[targets[k]]
            held_size += held_rates[targets[k]] * passage[targets[k]]
        for pair in range(state_ptr[x], state_ptr[x + 1]):
            row = entries(indptr, pair)
            flow = size = shared = 0.0
            for k in row:
                if targets[k] != x:
                    flow += rates[k]
                    size += rates[k] * passage[targets[k]]
                    shared += min(rates[k], held_rates[targets[k]]) * passage[targets[k]]
            # |p − q| = p + q − 2 min(p, q)
            exact = held_size + size - 2 * shared + abs(held_flow - flow) * passage[x]
            scale = held_size + size + (held_flow + flow) * passage[x]
            spread[pair] = exact + 4 * (rate_error + (len(held) + len(row) + 8) * ROUNDOFF) * scale
        for k in held:
            held_rates[targets[k]] = 0.0
    return spread
