"""Turn a weighted set of policies into one that randomises in few states.

Weighting each policy's action by the time that it spends in a state gives a policy that earns the
weighted mean of them all. It randomises wherever they differ. Newton's method then moves all but a
few states to one action, and keeps the measures at their limits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.criteria.answer import Answer
from core.criteria.criterion import Criterion
from core.engine.collector import Steps
from core.model.derived import flattened, restricted
from core.model.policy import Mixed, Plan, Policy
from core.model.rows import Rows
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Ints32, least_in_rows, owners
from core.solver.problem import Problem
from core.solver.searches.constraints.occupancy import occupancy
from core.solver.searches.constraints.programmes import best_mix

_NEVER = 1e-30
"""Under the average criterion, paths restart at this share of the fastest rate. That keeps the
occupancy defined from the start, even where there are several recurrent classes."""
_NEGLIGIBLE = 1e-18
"""An action with less than this share of its state's time is dropped."""
_HARDLY = 1e-3


@dataclass(frozen=True, eq=False)
class Mixture:
    """The actions that are in play, in order of state, and the share of time that each takes."""

    base: Policy
    state: Ints
    choice: Ints32
    share: Floats

    @property
    def pointers(self) -> Ints:
        return np.append(np.flatnonzero(np.diff(self.state, prepend=-1)), len(self.state))

    @property
    def randomised(self) -> int:
        return int(np.count_nonzero(np.bincount(self.state[self.share > 0]) > 1))

    def summed(self, values: Floats) -> Floats:
        """For each action, the sum over its state."""
        group = owners(self.pointers)
        return np.bincount(group, values).astype(np.float64)[group]


def with_shares(problem: Problem[Criterion], state: Ints, choice: Ints32, chance: Floats) -> Mixed:
    """An action's share of the time goes by its chance, and by how long its step lasts."""
    duration, error = _durations(problem, state, choice)
    group = np.unique(state, return_inverse=True)[1]
    share = chance * duration / np.bincount(group, chance * duration)[group]
    error += (int(np.bincount(group).max()) + 8) * ROUNDOFF
    return Mixed(state, choice, chance, share, error)


def _durations(problem: Problem[Criterion], state: Ints, choice: Ints32) -> tuple[Floats, float]:
    """The discounted time that each of these rows takes, and the relative error of that."""
    if problem.outline.time != "semi_markov":
        return np.ones(len(state)), 0.0
    rows, _ = flattened([problem.rows.chosen(state.astype(np.uint32), choice)])
    pace = np.add.reduceat(rows.rates, rows.indptr[:-1]) + problem.criterion.discount_rate
    return 1 / pace, 2 * (
        problem.rows.rate_error.relative + (np.diff(rows.indptr).max() + 4) * ROUNDOFF
    )


def as_plan(problem: Problem[Criterion], mixture: Mixture) -> Plan:
    """The likeliest action of each state, and the chances in the states that randomise."""
    state, choice, policy = mixture.state, mixture.choice, mixture.base.copy()
    if not len(state):
        return Plan(policy)
    chance = mixture.share / _durations(problem, state, choice)[0]
    chance /= mixture.summed(chance)
    likeliest = least_in_rows(mixture.pointers, -chance)
    policy[state[likeliest]] = choice[likeliest]
    kept = (chance > 0) & (mixture.summed(np.sign(chance)) > 1)
    if not kept.any():
        return Plan(policy)
    return Plan(policy, with_shares(problem, state[kept], choice[kept], chance[kept]))


def time_shares(problem: Problem[Criterion], plan: Plan) -> Steps[Floats]:
    """The share of its time that a policy spends in each state, as the criterion weighs time."""
    chain = restricted(problem.rows, plan.policy, plan.mixed)
    start, may_eliminate = problem.outline.start, problem.correctors.elimination
    return (yield from occupancy(chain, start, restart_rate(problem), may_eliminate))


def restart_rate(problem: Problem[Criterion]) -> float:
    return problem.criterion.discount_rate or _NEVER * problem.rows.fastest


def mixture_of(
    problem: Problem[Criterion], policies: Sequence[Policy], weights: Floats
) -> Steps[Mixture]:
    """The mixture that earns the weighted mean. The last policy serves where none of them goes."""
    differing = np.flatnonzero(np.any([each != policies[-1] for each in policies], axis=0))
    times = []
    for policy, weight in zip(policies, weights, strict=True):
        shares = yield from time_shares(problem, Plan(policy))
        times.append(weight * shares[differing])
    states, choices = np.tile(differing, len(policies)), [each[differing] for each in policies]
    return mixture_by_times(policies[-1], states, np.concatenate(choices), np.concatenate(times))


def mixture_by_times(base: Policy, states: Ints, choices: Ints32, times: Floats) -> Mixture:
    """The mixture that takes each action in proportion to its time. Entries may be repeated."""
    keys, place = np.unique(states << 32 | choices, return_inverse=True)
    share = np.bincount(place, times).astype(np.float64)
    mixture = Mixture(base, keys >> 32, (keys & 0xFFFFFFFF).astype(np.int32), share)
    # A state that takes no time at all keeps the base policy's action.
    share += 1e-300 * (mixture.choice == base[mixture.state])
    share /= mixture.summed(share)
    share[share < _NEGLIGIBLE] = 0.0
    return mixture


def advantages(problem: Problem[Criterion], rows: Rows, mixture: Mixture, found: Answer) -> Floats:
    """What each action would add to the value, for each unit of time in its state."""
    listed, _ = flattened([rows.chosen(mixture.state.astype(np.uint32), mixture.choice)])
    starts, sources = listed.indptr[:-1], mixture.state[owners(listed.indptr)]

    def drift(values: Floats) -> Floats:
        return np.add.reduceat(listed.rates * (values[listed.targets] - values[sources]), starts)

    residual = listed.reward + drift(found.bias)
    if len(found.lower) > 1 and not problem.criterion.discount_rate:
        # Where the state decides which class is entered, the gains matter and not the bias.
        leaning = drift(found.lower)
        decides = np.abs(leaning) > 4 * found.gap * np.add.reduceat(listed.rates, starts)
        residual += np.where(decides, leaning / restart_rate(problem), 0.0)
    return (residual - mixture.summed(mixture.share * residual)) * problem.criterion.worth


def corrected(
    mixture: Mixture, times: Floats, effects: Floats, room: Floats, loss: float
) -> Mixture | None:
    """One step of Newton's method, to a vertex near the present shares.

    The first row of `effects` has the advantages for the reward. Each further row has those for one
    limit's excess, which may grow by its `room`. Staying near may cost up to `loss`.
    """
    state, share, groups = mixture.state, mixture.share, owners(mixture.pointers)
    effects = effects * times[state]
    likeliest = np.zeros(len(share), np.bool_)
    likeliest[least_in_rows(mixture.pointers, -share)] = True
    # A state whose actions hardly matter just takes its likeliest one.
    matters = mixture.summed(np.abs(effects).max(axis=0)) > _HARDLY * loss / len(share)
    weight = times[state] * matters
    worth = effects[0] + loss * share * weight / (weight[likeliest].sum() or 1.0)
    tries = [matters | likeliest]
    if mixture.randomised <= len(room):
        # The mixture is at a vertex already, so first try to keep the actions that it has.
        tries.insert(0, tries[0] & (share > 0))
    for free in tries:
        if found := best_mix(worth[free], effects[1:, free], room, groups[free]):
            new_share = np.zeros(len(share))
            new_share[free] = found.weights
            return replace(mixture, share=new_share)
    return None
