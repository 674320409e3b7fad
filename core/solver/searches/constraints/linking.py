"""Join the recurrent classes among which a policy must share its time.

Under the average criterion, the best mix within the limits may spend some of its time in one
recurrent class and the rest in another. A policy that goes by the state alone can do that only by
travelling between them now and then. It cannot be optimal, but it can come as close as is wanted.

The time that such a round trip spends on each action is itself a stationary occupancy. So a small
weight of it can be added to the mix like any other policy's, and the result has one class.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.criteria.criterion import Criterion
from core.engine.collector import Steps
from core.model.derived import choices_of
from core.model.policy import Plan, Policy
from core.model.reaching import Graph
from core.model.start import Start
from core.model.structure import end_components
from core.numerics.arrays import Flags, Floats, Ints
from core.numerics.graphs import strong_components
from core.solver.problem import Problem
from core.solver.searches.constraints import mixing
from core.solver.searches.constraints.occupancy import occupancy

_RECURRENT = 1e-20
"""A pair with a smaller share of the time is only passed on the way to a recurrent class."""


class RoundTrip(NamedTuple):
    shares: Floats
    """The share of the trip's time that each pair takes."""
    reward: float
    measures: dict[str, float]
    """What the trip earns for each unit of its time."""


class Linker:
    """It needs the rows listed, and raises TooLargeError if they do not fit."""

    def __init__(self, problem: Problem[Criterion]) -> None:
        self._problem = problem
        self._rows, self._choices = problem.rows.listed(), choices_of(problem.rows)
        self._ends, self._graph = end_components(self._rows), Graph(self._rows)

    def occupancies(self, policies: Sequence[Policy]) -> Steps[Floats]:
        """For each policy, the share of its time that each pair takes."""
        shares = np.zeros((len(policies), len(self._choices)))
        for row, policy in zip(shares, policies, strict=True):
            row[self._pairs(policy)] = yield from mixing.time_shares(self._problem, Plan(policy))
        return shares

    def round_trip(self, mix: Floats, measures: Sequence[str]) -> Steps[RoundTrip | None]:
        """The trips through the classes of `mix` that share an end component. None if none do."""
        hubs, times = self._hubs(mix), np.zeros(len(mix))
        for component in np.unique(self._ends.component[hubs]):
            stops = hubs[self._ends.component[hubs] == component].tolist()
            for source, target in zip(stops, [*stops[1:], stops[0]], strict=True):
                if source != target:
                    times += yield from self._passage(source, target)
        if not times.any():
            return None
        shares, rows = times / times.sum(), self._problem.rows
        earned = {name: rows.with_reward(0, {name: 1}).listed().reward for name in measures}
        means = {name: float(shares @ each) for name, each in earned.items()}
        return RoundTrip(shares, float(shares @ self._rows.reward), means)

    def mixture(self, shares: Floats, base: Policy) -> mixing.Mixture:
        """The policy that has this occupancy. The states that it never visits head for the
        others."""
        rows, pairs = self._rows, self._pairs(base)
        used = np.flatnonzero(shares > 0)
        self._graph.steer(pairs, np.ones(len(shares), np.bool_), np.unique(rows.owner[used]))
        states, choices = rows.owner[used], self._choices[used]
        return mixing.mixture_by_times(self._choices[pairs], states, choices, shares[used])

    def _pairs(self, policy: Policy) -> Policy:
        return np.flatnonzero(self._choices == policy[self._rows.owner]).astype(np.int32)

    def _hubs(self, mix: Floats) -> Ints:
        """The busiest state of each recurrent class of the mix."""
        rows = self._rows
        used: Flags = (mix > _RECURRENT) & self._ends.inside
        part = strong_components(rows.state_ptr, rows.indptr, rows.targets, used)
        time = np.bincount(rows.owner, mix * used)
        by_time = np.argsort(-time, kind="stable")[: np.count_nonzero(time)]
        return by_time[np.unique(part[by_time], return_index=True)[1]]

    def _passage(self, source: int, target: int) -> Steps[Floats]:
        """The mean time that each pair takes on the way from one state to another."""
        rows = self._rows
        pairs = self._pairs(self._problem.first.policy)
        self._graph.steer(pairs, self._ends.inside, np.array([target]))
        # Let the target lead straight back, so that the trip repeats and has shares of time.
        chain = rows.under(pairs, np.zeros(rows.states))
        back = slice(*chain.indptr[target : target + 2])
        chain.targets[back] = source
        restart, may_eliminate = (
            mixing.restart_rate(self._problem),
            self._problem.correctors.elimination,
        )
        shares = yield from occupancy(chain, Start.at(source), restart, may_eliminate)
        trips = shares[target] * chain.rates[back].sum()
        shares[target] = 0.0
        times = np.zeros(len(self._choices))
        times[pairs] = shares / trips
        return times
