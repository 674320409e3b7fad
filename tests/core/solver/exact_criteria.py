"""Every criterion in rational arithmetic, by trying every policy. Values are to be maximised."""

from decimal import Context, Decimal
from fractions import Fraction
from itertools import combinations, product
from math import inf

from tests.core.solver.exact import Exact, solve

_DIGITS = Context(prec=70)
"""Logarithms and exponentials are not rational, and are taken to this many digits."""


def decimal(number):
    return Fraction(repr(number))


def policies(exact):
    return product(*(range(len(actions)) for actions in exact.actions))


def optimum(exact, values_of):
    return [max(each) for each in zip(*map(values_of, policies(exact)), strict=True)]


def with_rewards(exact, rewards):
    """The same model, earning `rewards[x][a]`, which are maximised."""
    actions = [
        [(weights, reward, duration) for (weights, _, duration), reward in zip(*own, strict=True)]
        for own in zip(exact.actions, rewards, strict=True)
    ]
    return Exact(actions, "max", exact.time)


def step(exact, x, a):
    """Chances, reward and duration; or in continuous time rates, reward rate and 1."""
    weights, reward, duration = exact.actions[x][a]
    total = 1 if exact.time == "continuous" else sum(weights.values())
    duration = duration if exact.time == "semi_markov" else 1
    chances = {y: Fraction(weight) / total for y, weight in weights.items()}
    return chances, exact.sign * Fraction(reward), Fraction(duration)


def carried(discount, duration):
    if duration == 1 or discount in (0, 1):
        return decimal(discount)
    power = _DIGITS.divide(duration.numerator, duration.denominator)
    kept = _DIGITS.power(Decimal(repr(discount)), power)
    return Fraction(kept) if kept > 1e-300 else Fraction(0)


def _as_mixed(policy):
    return [each if isinstance(each, dict) else {each: 1} for each in policy]


def discounted(exact, discount, policy):
    n, system = len(policy), []
    for x, mixed in enumerate(_as_mixed(policy)):
        row = [Fraction(0)] * (n + 1)
        for a, chance in mixed.items():
            chances, reward, duration = step(exact, x, a)
            row[n] += chance * reward
            if exact.time == "continuous":
                kept, own = 1, sum(chances.values()) - Fraction(_DIGITS.ln(Decimal(repr(discount))))
            else:
                kept, own = carried(discount, duration), 1
            row[x] += chance * own
            for y, weight in chances.items():
                row[y] -= chance * kept * weight
        system.append(row)
    return solve(system)


def gains(exact, policy):
    """Of a policy that may randomise."""
    actions = []
    for x, mixed in enumerate(_as_mixed(policy)):
        weights, reward, duration = {}, 0, 0
        for a, chance in mixed.items():
            chances, own, time = step(exact, x, a)
            reward, duration = reward + chance * own, duration + chance * time
            weights |= {y: weights.get(y, 0) + chance * each for y, each in chances.items()}
        actions.append([(weights, reward, duration)])
    return Exact(actions, "max", exact.time).gains((0,) * len(actions))


def finite(exact, horizon, discount, terminal, policy_at=None):
    values = [exact.sign * Fraction(each) for each in terminal]
    steps = [[step(exact, x, a) for a in range(len(own))] for x, own in enumerate(exact.actions)]
    steps = [[(p, r, carried(discount, time)) for p, r, time in own] for own in steps]
    for number in reversed(range(horizon)):
        worth = [
            [r + kept * sum(q * values[y] for y, q in p.items()) for p, r, kept in own]
            for own in steps
        ]
        chosen = policy_at and policy_at(number)
        values = [own[chosen[x]] if chosen else max(own) for x, own in enumerate(worth)]
    return values


def _reached(exact, policy, over=()):
    """For each state, those that it can reach, and the recurrent ones among all."""
    reach = [{x} | set(() if x in over else exact.actions[x][a][0]) for x, a in enumerate(policy)]
    for middle in range(len(policy)):
        reach = [own | reach[middle] if middle in own else own for own in reach]
    return reach, {x for x, own in enumerate(reach) if all(x in reach[y] for y in own)}


def _until(exact, policy, ends, earning):
    """The reward until one of the `ends`, which maps them to their values."""
    n, system = len(policy), []
    for x, a in enumerate(policy):
        row, reward = exact.row(x, a)
        own = [int(x == y) for y in range(n)] if x in ends else [-q for q in row]
        system.append([*own, ends.get(x, reward * earning)])
    return solve(system)


def reach(exact, target, avoid, policy):
    _, recurrent = _reached(exact, policy, target | avoid)
    return _until(exact, policy, {x: exact.sign * (x in target) for x in recurrent}, False)


def total(exact, target, policy):
    """A policy that may gain without end is worth +∞ if it risks nothing else."""
    reaches, recurrent = _reached(exact, policy, target or ())
    gain = exact.gains(policy) if recurrent - (target or set()) else None
    rewards = [exact.actions[x][a][1] for x, a in enumerate(policy)]
    plain = all(reward >= 0 for own in exact.actions for _, reward, _ in own)

    def worth(x):
        if target is None:
            return 0 if not any(rewards[y] for y in reaches[x]) else inf if gain[x] > 0 else -inf
        if x in target:
            return 0
        if plain:
            return exact.sign * inf
        return inf if gain[x] > 0 and x in surely_ending(exact, target) else -inf

    return _with_infinite(exact, policy, reaches, {x: worth(x) for x in recurrent}, True)


def surely_ending(exact, target):
    found = set()
    for policy in policies(exact):
        reaches, recurrent = _reached(exact, policy, target)
        found |= {x for x, own in enumerate(reaches) if own & recurrent <= target}
    return found


def _with_infinite(exact, policy, reaches, ends, earning):
    values = _until(
        exact, policy, {x: v * 1 if abs(v) < inf else 0 for x, v in ends.items()}, earning
    )
    met = [{ends[y] for y in own if y in ends} for own in reaches]
    return [-inf if -inf in m else inf if inf in m else v for m, v in zip(met, values, strict=True)]


def ratio(exact, per, policy):
    reaches, recurrent = _reached(exact, policy)
    earned, used = exact.gains(policy), per.gains(policy)
    ends = {
        x: earned[x] / used[x] if used[x] else inf if earned[x] > 0 else -inf for x in recurrent
    }
    return _with_infinite(exact, policy, reaches, ends, False)


def constrained_optimum(points):
    """The most of the first coordinate, over mixes whose others are at most 0; None if none is."""
    limits, best = len(next(iter(points))) - 1, None
    points = [p for p in points if not any(_dominates(q, p) for q in points)]
    for size in range(1, limits + 2):
        for chosen, tight in product(
            combinations(points, size), combinations(range(limits), size - 1)
        ):
            system = [[1] * (size + 1), *([*(p[k + 1] for p in chosen), 0] for k in tight)]
            weights = solve(system)
            mix = [
                sum(w * p[k] for w, p in zip(weights, chosen, strict=True))
                for k in range(limits + 1)
            ]
            if min(weights) >= 0 and sum(weights) == 1 and max(mix[1:]) <= 0:
                best = mix[0] if best is None else max(best, mix[0])
    return best


def _dominates(p, q):
    return p != q and p[0] >= q[0] and all(a <= b for a, b in zip(p[1:], q[1:], strict=True))
