"""Turn a weighted set of policies into one that randomises in few states.

Weighting each policy's action by the time that it spends in a state gives a policy that earns the
weighted mean of them all. It randomises wherever they differ. Newton's method then moves all but a
few states to one action, and keeps the measures at their limits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.criteria.criterion import Answer
from core.engine.collector import Steps
from core.model.derived import flattened, restricted
from core.model.rows import Policy, Rows
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Ints32, least_in_rows, owners
from core.packets import Packet
from core.solver.constraints.occupancy import occupancy
from core.solver.constraints.programmes import best_mix
from core.solver.search import Problem

_NEVER = 1e-30
"""Under the average criterion, the rate of restarting beside the fastest rate."""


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


def with_shares(problem: Problem, state: Ints, choice: Ints32, chance: Floats) -> Packet:
    """Randomised rows as `restricted` takes them. An action's share of the time goes by its chance
    and by how long its step lasts. In continuous time the two are the same."""
    duration, error = _durations(problem, state, choice)
    group = np.unique(state, return_inverse=True)[1]
    share = chance * duration / np.bincount(group, chance * duration)[group]
    error += (int(np.bincount(group).max()) + 8) * ROUNDOFF
    return {"state": state, "choice": choice, "chance": chance, "share": share, "error": error}


def _durations(problem: Problem, state: Ints, choice: Ints32) -> tuple[Floats, float]:
    if problem.outline.time != "semi_markov":
        return np.ones(len(state)), 0.0
    rows, _ = flattened([problem.rows.chosen(state.astype(np.uint32), choice)])
    pace = np.add.reduceat(rows.rates, rows.indptr[:-1]) + problem.criterion.discount_rate
    return 1 / pace, 2 * (
        problem.rows.rate_error.relative + (np.diff(rows.indptr).max() + 4) * ROUNDOFF
    )


def as_policy(problem: Problem, mixture: Mixture) -> Answer:
    """The likeliest action of each state, with a plan for the states that randomise."""
    m, policy = mixture, mixture.base.copy()
    if not len(m.state):
        return Answer.unbounded(policy)
    chance = m.share / _durations(problem, m.state, m.choice)[0]
    chance /= m.summed(chance)
    likeliest = least_in_rows(m.pointers, -chance)
    policy[m.state[likeliest]] = m.choice[likeliest]
    kept = (chance > 0) & (m.summed(np.sign(chance)) > 1)
    if not kept.any():
        return Answer.unbounded(policy)
    mixed = with_shares(problem, m.state[kept], m.choice[kept], chance[kept])
    return replace(Answer.unbounded(policy), plan={"mixed": mixed})


def time_shares(problem: Problem, given: Answer) -> Steps[Floats]:
    chain = restricted(problem.rows, given.policy, given.plan.get("mixed"))
    start, may_eliminate = problem.outline.start, problem.correctors.elimination
    return (yield from occupancy(chain, start, _restart(problem), may_eliminate))


def _restart(problem: Problem) -> float:
    return problem.criterion.discount_rate or _NEVER * problem.rows.fastest


def mixture_of(
    problem: Problem, policies: Sequence[Policy], weights: Floats, link: float
) -> Steps[Mixture]:
    """The last policy serves where none of them goes.

    Policies with recurrent classes of their own would never meet. With `link`, that share of the
    time follows one that picks among them at every step, and so joins the classes.
    """
    differing = np.flatnonzero(np.any([each != policies[-1] for each in policies], axis=0))
    keys = np.array([differing << 32 | each[differing] for each in policies])
    unique, place = np.unique(keys.ravel(), return_inverse=True)
    plain = np.bincount(place, np.repeat(weights, len(differing))).astype(np.float64)
    mixture = Mixture(policies[-1], unique >> 32, (unique & 0xFFFFFFFF).astype(np.int32), plain)
    times = []
    for policy, weight in zip(policies, weights, strict=True):
        shares = yield from time_shares(problem, Answer.unbounded(policy))
        times.append(weight * shares[differing])
    share = np.bincount(place, np.concatenate(times)).astype(np.float64)
    if link:
        shares = yield from time_shares(problem, as_policy(problem, mixture))
        share += link * shares[mixture.state] * plain
    share += 1e-300 * (mixture.choice == mixture.base[mixture.state])
    share /= mixture.summed(share)
    share[share < 1e-18] = 0.0
    return replace(mixture, share=share)


def advantages(problem: Problem, rows: Rows, mixture: Mixture, found: Answer) -> Floats:
    """What each action would add to the value, for each unit of time in its state."""
    m = mixture
    own, _ = flattened([rows.chosen(m.state.astype(np.uint32), m.choice)])

    def drift(values: Floats) -> Floats:
        changes = values[own.targets] - values[m.state[owners(own.indptr)]]
        return np.add.reduceat(own.rates * changes, own.indptr[:-1])

    residual = own.reward + drift(found.bias)
    if len(found.lower) > 1 and not problem.criterion.discount_rate:
        # Where the state decides which class is entered, the gains matter and not the bias.
        leaning = drift(found.lower)
        decides = np.abs(leaning) > 4 * found.gap * np.add.reduceat(own.rates, own.indptr[:-1])
        residual += np.where(decides, leaning / _restart(problem), 0.0)
    return (residual - m.summed(m.share * residual)) * problem.criterion.worth


def corrected(
    mixture: Mixture, times: Floats, effects: Floats, room: Floats, loss: float
) -> Mixture | None:
    """One step of Newton's method, to a vertex near the present shares.

    `effects` has the advantages for the reward, and then for each excess, which may grow by `room`.
    Staying near may cost up to `loss`.
    """
    m, effects = mixture, effects * times[mixture.state]
    likeliest = np.zeros(len(m.share), np.bool_)
    likeliest[least_in_rows(m.pointers, -m.share)] = True
    matters = m.summed(np.abs(effects).max(axis=0)) > 1e-3 * loss / len(m.share)
    tries = [matters | likeliest]
    if m.randomised <= len(room):
        tries.insert(0, tries[0] & (m.share > 0))
    for free in tries:
        weight = times[m.state] * matters
        nearness = loss * m.share * weight / (weight[likeliest].sum() or 1.0)
        worth, groups = (effects[0] + nearness)[free], owners(m.pointers)[free]
        if found := best_mix(worth, effects[1:, free], room, groups):
            share = np.zeros(len(m.share))
            share[free] = found.weights
            return replace(m, share=share)
    return None
