"""Seeded solves of small models that are aimed at the hard corners, against exact arithmetic."""

import random
from fractions import Fraction

from core.engine.local import threads
from tests.core.solver.exact import Exact, assert_bounds, start

MOST_ROUNDS = 3000
METHODS = [{"method": "simulation"}] * 2 + [{"method": "linear"}] * 2 + [{"fallback": False}]


def tiny(draw, *exponents):
    return Fraction(draw.randint(1, 9), 10 ** draw.choice(exponents))


def close_classes(draw):
    """Closed classes whose gains nearly agree, some of them stiff, and states that choose."""
    choosers, base = draw.randint(1, 2), draw.choice([0, 0, Fraction(1, 2), -3])
    actions, entrances = [[] for _ in range(choosers)], []
    for _ in range(draw.randint(2, 3)):
        x, gain = len(actions), base + draw.randint(-1, 1) * tiny(draw, 3, 5, 6, 6, 9)
        entrances.append(x)
        if draw.random() < 0.4:
            actions.append([({x: Fraction(1)}, gain, 1)])
            continue
        swing, switch = draw.choice([1, 10**3, 10**9, 10**12]), tiny(draw, 0, 1, 6, 12)
        actions.append([({x: Fraction(1), x + 1: switch}, gain + swing, 1)])
        actions.append([({x + 1: Fraction(1), x: switch}, gain - swing, 1)])
    for x in range(choosers):
        for _ in range(draw.randint(1, 2)):
            ends = draw.sample(entrances + list(range(choosers)), draw.randint(2, 3))
            weights = {y: tiny(draw, 0, 0, 0, 9, 18) for y in ends}
            actions[x].append((weights, draw.randint(-3, 3), 1))
    if draw.random() < 0.3:
        actions[draw.choice(entrances)].append(({0: Fraction(1)}, 0, 1))
    return actions


def rare_exits(draw):
    """A ring that is left for one of two ends only very rarely."""
    ring, rarity = draw.randint(2, 3), draw.choice([6, 12, 17, 30, 150])
    actions = [[] for _ in range(ring)]
    for x in range(ring):
        for _ in range(draw.randint(1, 2)):
            weights = {(x + 1) % ring: Fraction(1), draw.randrange(ring): tiny(draw, 0)}
            for end in draw.sample([ring, ring + 1], draw.randint(0, 2)):
                weights[end] = tiny(draw, rarity, rarity + 1)
            actions[x].append((weights, draw.randint(-9, 9), tiny(draw, 0, 0, 3)))
    return actions + [[({x: Fraction(1)}, tiny(draw, 0, 5), 1)] for x in (ring, ring + 1)]


def stiff_rates(draw):
    """Any structure, with weights that differ by up to twenty orders of magnitude."""
    states, scale = draw.randint(2, 4), Fraction(10) ** draw.choice([0, 0, 0, 0, -12, 6])
    exponents = (0, 0, 0, *draw.sample([3, 6, 9, 12, 15, 18, 19, 20], 2))

    def action():
        ends = draw.sample(range(states), draw.randint(1, min(3, states)))
        weights = {y: tiny(draw, *exponents) for y in ends}
        return weights, draw.randint(-9, 9) * scale, tiny(draw, 0, 0, 0, 4)

    return [[action() for _ in range(draw.randint(1, 2))] for _ in range(states)]


def aimed_model(draw):
    family = draw.choice([close_classes, close_classes, rare_exits, stiff_rates, stiff_rates])
    time = draw.choice(["discrete", "discrete", "semi_markov", "continuous"])
    return Exact(family(draw), draw.choice(["max", "min"]), time)


def trial(seed):
    """The bounds hold at a pause drawn at random and at the end, and the job ends by itself."""
    draw = random.Random(seed)
    exact = aimed_model(draw)
    options = draw.choice(METHODS) | draw.choice([{}, {}, {"epsilon": 1e-2}, {"epsilon": 1e-9}])
    if draw.random() < 0.05:
        options |= {"method": "classic", "max_transitions": 20_000}
    model, look, stop = exact.model(), int(2 ** draw.uniform(0, 7)), draw.random() < 0.3
    run = start(model, seed=seed, **options)
    rounds = 0
    for pause, between_rounds in enumerate(run.pauses(threads(1)), 1):
        rounds += between_rounds
        assert rounds < MOST_ROUNDS, "The job does not end."
        if pause == look:
            assert_bounds(exact, model, run)
            if stop:
                run.stop()
    return assert_bounds(exact, model, run)


LEAST_SOLVED = {
    "average": 0.74, "discounted": 0.76, "finite": 0.73, "total": 0.84, "reach": 0.97,
    "ratio": 0.82, "constraints": 0.97,
}  # fmt: skip
"""Wide bounds are always true, so the trials also need a floor under the share that is solved.
Each floor is a little below the share in 2,000 trials. The rest ask for more digits than float64
has.
"""


def share_solved(outcomes):
    """Among the trials that were not stopped."""
    solved = sum(outcomes[each] for each in ("optimal", "epsilon_optimal", "infeasible"))
    return solved / (outcomes.total() - outcomes["stopped"])
