"""The best policy within limits on its measures, by column generation (Altman 1999, chapters 3, 4).

price    Solve the Lagrangian for the present prices. Its optimum bounds the constrained one. With
         no weight on the reward, it can instead prove that no policy is within the limits.
measure  Bound the new policy's reward and measures. A linear programme over the policies so far
         then gives the next prices, or says that their mix is good enough.
mix      Bound the same for the randomised policy, and correct it until it is proved.
linked   Do that once more for a policy that travels between recurrent classes, if that failed.

The limits are aimed at from just inside. A policy that is proved to be inside them earns no more
than the optimum, so its own lower bound serves for both. `budget.py` shares out epsilon.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from core.criteria.answer import Answer, Dual, Limited, Proof
from core.criteria.criterion import Criterion
from core.criteria.residuals import certify, width
from core.engine.collector import Steps, complete, interruptible
from core.engine.resumable import Resumable
from core.errors import TooLargeError
from core.model.policy import Plan, Policy
from core.numerics.arrays import Floats
from core.solver.problem import Journal, Problem
from core.solver.searches.constraints import budget, mixing
from core.solver.searches.constraints.limits import dual_bound, excess_of, weights_of
from core.solver.searches.constraints.linking import Linker, RoundTrip
from core.solver.searches.constraints.programmes import Weighing, best_mix, least_excess
from core.solver.searches.policy_values import PolicyValues, Quantity
from core.solver.searches.search import Deferred, NewSearch, Search

_MOST_POLICIES = 300
"""Column generation usually needs a few for each limit. After this many, it mixes what it has."""
_CORRECTIONS = 10
"""Newton's method converges in a few steps if it does at all."""
_CLEARLY = 4
"""An excess is told from 0 if it is this many times the width of the measures' bounds."""
_PRICE_JUMP = 4
"""If the prices grow by more than this factor, the measures were bounded too roughly for them."""
_MOST_TRAVELLING = 0.01
"""The largest share of the time that goes on round trips, however little they cost."""
_ON_THE_LIMIT = (
    "No policy was proved to be strictly within the limits. This one is beyond them by at most "
    "{:.3g}, and the bounds are for limits that are eased by that much."
)
_NOT_STATIONARY = (
    "No policy that goes by the state alone was found to come within epsilon of the bound. Where "
    "a model is multichain, the best may have to choose once at the start between two policies."
)


class _Column(NamedTuple):
    """A policy in the linear programme, with estimates of what it earns."""

    policy: Policy
    reward: float
    excess: Floats
    """How far it is beyond each limit."""
    precision: float
    """The width to which its measures were bounded."""


class _Rank(NamedTuple):
    """The faults of a candidate, from the worst down. The least rank is the best candidate."""

    too_wide: bool
    beyond_limits: bool
    too_random: bool
    gap: float


class Constrained(Search):
    state = (
        "_stage", "_prices", "_reward_weight", "_priced", "_columns", "_weights", "_master_value",
        "_least_found", "_allowed", "_mixture", "_attempts", "_dual", "_best", "_inner", "_values",
    )  # fmt: skip

    def __init__(self, problem: Problem[Criterion], new_search: NewSearch) -> None:
        self._problem, self._new_search = replace(problem, limits=()), new_search
        self._limits, self._epsilon, self._start = (
            problem.limits,
            problem.epsilon,
            problem.outline.start,
        )
        self._names = list(dict.fromkeys(limit.measure for limit in self._limits))
        self._first = problem.criterion.answer(problem.first)
        self._stage: Literal["price", "measure", "mix", "linked"] = "price"
        self._prices, self._reward_weight = np.zeros(len(self._limits)), 1.0
        self._priced = self._first
        """The answer to the latest Lagrangian."""
        self._columns: list[_Column] = []
        self._weights, self._master_value = np.empty(0), -np.inf
        """The best mix of the columns, and its value in the terms of the present Lagrangian."""
        self._least_found = False
        """Whether no policy has a smaller excess than the columns can be mixed to."""
        self._allowed = 0.0
        """The excess at which the mix aims. It is below 0 wherever that is possible."""
        self._mixture: mixing.Mixture | None = None
        self._attempts = 0
        self._dual: Dual | None = None
        self._best: Limited | None = None
        self._inner: Deferred | None = None
        self._values: PolicyValues | None = None

    def round(self) -> Steps[None]:
        if self._stage == "price":
            yield from self._price()
            return
        values = self._values = self._values or self._new_values()
        yield from values.round()
        if values.ended:
            found, self._values = values.answers(), None
            self._consider(found)
            yield from self._weigh(found) if self._stage == "measure" else self._correct(found)

    def answer(self) -> Answer:
        dual, best = self._dual, self._best
        if dual is None:
            return Answer.unbounded(self._first.policy)
        # A policy beyond the limits is returned only once no better one can come.
        if self.outcome == "infeasible" or not best or (best.excess > 0 and not self.outcome):
            return replace(Answer.unbounded(self._priced.policy), proof=Proof(dual=dual))
        lower, upper = self._interval(best)
        bounds = np.array([lower]), np.array([upper]), width(lower, upper)
        return Answer(best.reward.plan, best.reward.bias, *bounds, Proof(dual=dual, limited=best))

    def rebuild(self, name: str) -> Resumable:
        return self._new_values() if name == "_values" else self._new_lagrangian()

    @property
    def _price_level(self) -> float:
        """What a unit of excess over all the limits is worth, but at least 1."""
        return max(1.0, self._reward_weight * float(self._prices.sum()))

    @property
    def _margin(self) -> float:
        """How far inside the limits to aim."""
        return budget.MARGIN * self._epsilon / self._price_level

    @property
    def _precision(self) -> float:
        """The width to which the measures are bounded."""
        return budget.MEASURES * self._epsilon / self._price_level

    @property
    def _lagrangian_epsilon(self) -> float:
        return (budget.LAGRANGIAN if self._reward_weight else budget.FEASIBILITY) * self._epsilon

    def _new_lagrangian(self) -> Deferred:
        problem, priced, weights = (
            self._problem,
            self._priced,
            weights_of(self._limits, self._prices),
        )
        epsilon, reward_weight = self._lagrangian_epsilon, self._reward_weight

        def set_up() -> Search:
            rows = problem.rows.with_reward(reward_weight, weights)
            bias = priced.bias if len(priced.bias) else problem.first.bias
            rate = problem.criterion.discount_rate
            first = complete(certify(rows, bias, priced.policy, np.inf, rate))
            return self._new_search(
                replace(problem, rows=rows, first=first, epsilon=epsilon, journal=Journal())
            )

        return Deferred(set_up, 10 * problem.rows.transitions, self._first)

    def _price(self) -> Steps[None]:
        search = self._inner = self._inner or self._new_lagrangian()
        yield from search.round()
        if not search.outcome:
            return
        found, weights = search.answer(), weights_of(self._limits, self._prices)
        bound = dual_bound(self._limits, weights, found.at(self._start)[1])
        if self._reward_weight and (self._dual is None or bound < self._dual.bound):
            self._dual = Dual(bound, 1.0, weights, found)
        elif not self._reward_weight and bound < 0:
            self._dual, self.outcome = Dual(bound, 0.0, weights, found), "infeasible"
        if self._columns:
            self._problem.journal.record(self._priced.policy, found.policy)
        self._priced, self._stage, self._inner = found, "measure", None

    def _candidate(self) -> Plan:
        if self._stage == "measure" or self._mixture is None:
            return Plan(self._priced.policy)
        return mixing.as_plan(self._problem, self._mixture)

    def _quantities(self) -> list[Quantity]:
        """The reward, and then each measure that has a limit."""
        criterion = self._problem.criterion
        measures = [Quantity(criterion, self._precision, 0, {name: 1}) for name in self._names]
        return [Quantity(criterion, budget.REWARD * self._epsilon, 1), *measures]

    def _new_values(self) -> PolicyValues:
        return PolicyValues(self._problem, self._candidate(), self._quantities(), self._new_search)

    def _excesses(self, found: list[Answer]) -> Floats:
        """The least and the greatest excess, with one row for each limit."""
        measures = dict(zip(self._names, found[1:], strict=True))
        return np.array([excess_of(k, measures[k.measure], self._start) for k in self._limits])

    def _interval(self, candidate: Limited) -> tuple[float, float]:
        """It holds the policy's value and the optimum, for limits that are eased by its excess."""
        assert self._dual is not None
        lower, upper = candidate.reward.at(self._start)
        eased = 1.01 * candidate.excess * sum(map(abs, self._dual.weights.values()))
        return lower - 2 * eased, max(upper, float(np.nextafter(self._dual.bound + eased, np.inf)))

    def _rank(self, candidate: Limited) -> _Rank:
        gap, mixed = width(*self._interval(candidate)), candidate.reward.plan.mixed
        too_random = mixed is not None and len(np.unique(mixed.state)) > len(self._limits)
        return _Rank(gap > self._epsilon, candidate.excess > 0, too_random, gap)

    def _consider(self, found: list[Answer]) -> None:
        """Keep the candidate that has just been measured, if it is the best so far."""
        excess = max(0.0, float(self._excesses(found)[:, 1].max()))
        if not excess <= self._epsilon:
            return
        measures = dict(zip(self._names, found[1:], strict=True))
        new = Limited(replace(found[0], plan=self._candidate()), measures, excess)
        if self._best is None or self._rank(new) < self._rank(self._best):
            self._best = new

    @property
    def _is_solved(self) -> bool:
        return self._best is not None and not self._rank(self._best).too_wide

    def _cannot_be_bettered(self) -> bool:
        if self._best is None:
            return False
        rank, could_be_inside = self._rank(self._best), self._allowed <= 0
        return not (rank.too_wide or rank.too_random or (rank.beyond_limits and could_be_inside))

    def _weigh(self, found: list[Answer]) -> Steps[None]:
        """Add a column, and then choose the next prices or begin to mix."""
        reward, excess = np.mean(found[0].at(self._start)), self._excesses(found).mean(axis=1)
        if self._cannot_be_bettered() or not np.isfinite([reward, *excess]).all():
            self._finish()
            return
        column = _Column(self._priced.policy, float(reward), excess, self._precision)
        helps = self._add_column(column) and len(self._problem.journal.changes) < _MOST_POLICIES
        self._least_found |= not (self._reward_weight or helps)
        if not self._choose_prices(helps) and not self.outcome:
            used = np.flatnonzero(self._weights)
            policies = [self._columns[k].policy for k in used]
            self._mixture = yield from mixing.mixture_of(
                self._problem, policies, self._weights[used]
            )
            self._stage = "mix"

    def _add_column(self, column: _Column) -> bool:
        """Whether it improves the linear programme, or says more precisely what an old one did."""
        for place, old in enumerate(self._columns):
            if np.array_equal(old.policy, column.policy):
                self._columns[place] = column
                return old.precision > _CLEARLY * column.precision
        self._columns.append(column)
        lagrangian = self._reward_weight * column.reward - self._prices @ column.excess
        return bool(lagrangian > self._master_value + self._lagrangian_epsilon)

    def _table(self) -> tuple[Floats, Floats]:
        """The reward of each column, and a row of their excesses for each limit."""
        rewards = np.array([each.reward for each in self._columns])
        return rewards, np.array([each.excess for each in self._columns]).T

    def _choose_prices(self, helps: bool) -> bool:
        """Solve the linear programme. Gives True if another Lagrangian is worth solving."""
        (rewards, excess), precision = self._table(), self._precision
        if (least := least_excess(excess)) is None:
            self._finish()
            return False
        can_be_inside = least.value < -_CLEARLY * precision
        if not can_be_inside and not self._least_found:
            # First seek a mix within the limits, whatever it earns.
            self._reward_weight, self._prices = 0.0, least.prices
            self._master_value, self._stage = -least.value, "price"
            return True
        if can_be_inside:
            self._allowed = max(least.value / 2, -self._margin)
        else:
            self._allowed = least.value + (_CLEARLY + 1) * precision
        best = self._best_mix(rewards, excess, np.full(len(excess), self._allowed))
        if best is None or least.value > self._epsilon / 2:
            self._finish()
            return False
        assert self._dual is not None
        is_close = abs(self._dual.bound - best.value) <= budget.MASTER * self._epsilon
        is_steady = best.prices.sum() <= _PRICE_JUMP * max(1.0, self._prices.sum())
        goes_on = not self._reward_weight or (helps and not (is_close and is_steady))
        self._reward_weight, self._prices, self._weights = 1.0, best.prices, best.weights
        self._master_value = best.value - self._allowed * float(best.prices.sum())
        self._stage = "price"
        return goes_on

    @staticmethod
    def _best_mix(rewards: Floats, excess: Floats, allowed: Floats) -> Weighing | None:
        return best_mix(rewards, excess, allowed, np.zeros(len(rewards), np.int64))

    def _correct(self, found: list[Answer]) -> Steps[None]:
        """Move the mixture towards the limits by Newton's method, now that it has been measured."""
        assert self._mixture is not None
        mixture, self._attempts = self._mixture, self._attempts + 1
        if self._cannot_be_bettered() or self._stage == "linked":
            self._finish()
            return
        new = None
        is_bounded = all(each.gap < np.inf for each in found)
        if len(mixture.state) and self._attempts <= _CORRECTIONS and is_bounded:
            new = yield from self._newton_step(mixture, found)
        if new is not None and not np.allclose(new.share, mixture.share, 1e-12, 0):
            self._mixture = new
        elif self._problem.criterion.discount_rate or self._is_solved:
            self._finish()
        else:
            yield from self._link()

    def _newton_step(
        self, mixture: mixing.Mixture, found: list[Answer]
    ) -> Steps[mixing.Mixture | None]:
        problem = self._problem
        times = yield from mixing.time_shares(problem, self._candidate())
        advantages = []
        for quantity, answer in zip(self._quantities(), found, strict=True):
            rows = problem.rows.with_reward(quantity.reward_weight, quantity.measures)
            advantages.append(mixing.advantages(problem, rows, mixture, answer))
        of_measure = dict(zip(self._names, advantages[1:], strict=True))
        effects = [advantages[0], *(k.sign * of_measure[k.measure] for k in self._limits)]
        room = max(self._allowed, -self._margin) - self._excesses(found).mean(axis=1)
        loss = budget.NEARNESS * self._epsilon
        return mixing.corrected(mixture, times, np.array(effects), room, loss)

    def _link(self) -> Steps[None]:
        """Mix the columns again, with a little time for trips between their recurrent classes."""
        problem, used = self._problem, np.flatnonzero(self._weights)
        try:
            linker = yield from interruptible(10 * problem.rows.transitions, Linker, problem)
        except TooLargeError:
            self._finish(_NOT_STATIONARY)
            return
        shares = yield from linker.occupancies([each.policy for each in self._columns])
        trip = yield from linker.round_trip(self._weights @ shares, self._names)
        weighed = trip and self._with_round_trip(trip)
        if not trip or not weighed:
            self._finish(_NOT_STATIONARY)
            return
        weights, travelling = weighed
        occupancy = (1 - travelling) * weights @ shares + travelling * trip.shares
        self._mixture = linker.mixture(occupancy, self._columns[used[-1]].policy)
        self._stage = "linked"

    def _with_round_trip(self, trip: RoundTrip) -> tuple[Floats, float] | None:
        """New weights for the columns, and the share of the time that the trips may take.

        That share is as large as the budget allows. The rarer the trips are, the larger is the
        policy's bias, and the more digits its certificate needs.
        """
        rewards, excess = self._table()
        trip_excess = np.array(
            [k.sign * (trip.measures[k.measure] - k.bound) for k in self._limits]
        )
        loss = self._master_value - (trip.reward - self._prices @ trip_excess)
        affordable = budget.LINK * self._epsilon
        travelling = affordable / max(loss, affordable / _MOST_TRAVELLING)
        for _ in range(_CORRECTIONS):
            allowed = (self._allowed - travelling * trip_excess) / (1 - travelling)
            best = self._best_mix(rewards, excess, allowed)
            if best and not best.weights[self._weights == 0].any():
                return best.weights, travelling
            travelling /= 4
        return None

    def _finish(self, reason: str | None = None) -> None:
        """End the search. `reason` says why it may have failed, if rounding is not to blame."""
        warnings = self._problem.journal.warnings
        if self._is_solved:
            self.outcome = "epsilon_optimal"
        elif reason:
            self.outcome = "limit_reached"
            warnings.append(reason)
        else:
            self.outcome = "precision_limit"
        if self._best and self._best.excess > 0:
            warnings.append(_ON_THE_LIMIT.format(1.01 * self._best.excess))
