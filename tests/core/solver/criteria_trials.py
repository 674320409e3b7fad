"""Seeded solves under each criterion, aimed at its hard corners, against exact arithmetic."""

import random
from dataclasses import replace
from fractions import Fraction
from functools import partial
from math import inf

import numpy as np

from core.engine.local import threads
from core.kinds import KINDS, new_run
from core.model.measures import Measure
from core.packets import pack, unpack
from tests.core.solver import exact_criteria as truth
from tests.core.solver.exact import Exact, start
from tests.core.solver.trials import METHODS, close_classes, rare_exits, stiff_rates, tiny
from tests.core.verify.rechecks import assert_verified, forged, is_proved

MOST_ROUNDS = 20_000
TIMES = ["discrete", "discrete", "semi_markov", "continuous"]


def ties(draw):
    """Few kinds of reward and many zeros, so that there are free loops, ties and traps."""
    states = draw.randint(2, 5)
    rewards = draw.choice([(0, 0, 1, 2), (0, 0, -1, -3), (0, 0, 0, 1, -2), (1, 2, 5), (-1, 1)])
    exponents = draw.choice([(0,), (0,), (0, 0, 0, 9)])

    def action():
        ends = draw.sample(range(states), draw.choice([1, 1, 2]))
        return {y: tiny(draw, *exponents) for y in ends}, draw.choice(rewards), tiny(draw, 0, 1)

    return [
        [action() for _ in range(draw.randint(1, 3 if states < 4 else 2))] for _ in range(states)
    ]


def aimed_model(draw, times=TIMES, families=(ties, ties, close_classes, rare_exits, stiff_rates)):
    return Exact(draw.choice(families)(draw), draw.choice(["max", "min"]), draw.choice(times))


def with_measures(exact, measures):
    """The model, with measures given as exact models."""
    model = exact.model()
    own = {
        name: Measure(np.array([float(r) for actions in each.actions for _, r, _ in actions]))
        for name, each in measures.items()
    }
    outline = replace(model.outline, measures=list(own), default_measures=list(own))
    return replace(model, outline=outline, measures=own)


def measure(draw, exact, sizes):
    return truth.with_rewards(exact, [[draw.choice(sizes) for _ in own] for own in exact.actions])


def some_states(draw, exact, least=1):
    return set(draw.sample(range(len(exact.actions)), draw.randint(least, least + 1)))


def assert_within(bounds, value):
    if bounds.get("infinite"):
        assert value == (-inf if bounds.get("negative") else inf), (bounds, value)
    assert bounds["lower"] is None or bounds["lower"] <= value, (bounds, float(value))
    assert bounds["upper"] is None or value <= bounds["upper"], (bounds, float(value))


def chosen(result):
    return tuple(int(action) for action in result["policy"].values())


def assert_values(exact, result, own, best):
    for x, bounds in enumerate(result["value_by_state"].values()):
        assert_within(bounds, exact.sign * own[x])
        assert_within(bounds, exact.sign * best[x])
        assert result["gap"] is None or own[x] == best[x] or best[x] - own[x] <= result["gap"]
    assert result["value"] == result["value_by_state"]["0"]


def run_trial(draw, model, options, check):
    """The check holds at a pause drawn at random and at the end, and the job ends by itself."""
    options |= draw.choice(METHODS) | draw.choice([{}, {}, {"epsilon": 1e-2}, {"epsilon": 1e-8}])
    run, look = start(model, seed=draw.randrange(1000), **options), int(2 ** draw.uniform(0, 7))
    stop, resume = draw.random() < 0.2, draw.choice([0, 0, 0, 1, 2, 5, 9])

    def checked():
        result = KINDS["solve"].load().document(model.outline, run.result())
        check(result)
        assert_verified(model, result)
        if "value" in result and run.options.seed % 2:
            forgery = forged(random.Random(run.options.seed), model, result)
            if is_proved(model, forgery):
                check(forgery)
        assert result["outcome"] != "epsilon_optimal" or result["gap"] <= result["epsilon"]
        return result

    rounds = pauses = 0
    while run.outcome is None:
        for between_rounds in run.pauses(threads(1)):
            rounds, pauses = rounds + between_rounds, pauses + 1
            assert rounds < MOST_ROUNDS, "The job does not end."
            if between_rounds and rounds == resume and pauses < look:
                run = new_run(model, run.options, unpack(pack(run.checkpoint())))
                break
            if pauses == look:
                checked()
                if stop:
                    run.stop()
    return checked()


def _stationary(draw, exact, options, values_of, others):
    """`values_of(model, policy)` is the exact value. The measure `extra` is bounded as well."""
    best = truth.optimum(exact, partial(values_of, exact))

    def check(result):
        assert_values(exact, result, values_of(exact, chosen(result)), best)
        for name, bounds in result.get("measures", {}).items():
            assert_within(bounds, values_of(others[name], chosen(result))[0])

    return run_trial(draw, with_measures(exact, others), options, check)


def _extra(draw, exact):
    return (
        {"extra": measure(draw, exact, (0, 1, -2, Fraction(1, 3)))} if draw.random() < 0.2 else {}
    )


def discounted(seed):
    draw = random.Random(seed)
    exact = aimed_model(draw)
    discount = draw.choice(
        [0.0, 1e-300, 1e-9, 0.001, 0.3, 0.5, 0.9, 0.95, 0.999, 0.999999, 1 - 1e-12]
    )
    discount = discount or (0.5 if exact.time == "continuous" else 0.0)

    def values_of(model, policy):
        return truth.discounted(model, discount, policy)

    return _stationary(draw, exact, {"discount": discount}, values_of, _extra(draw, exact))


def reach(seed):
    draw = random.Random(seed)
    exact = aimed_model(draw)
    target, avoid = some_states(draw, exact) - {0} or {1}, some_states(draw, exact, 0) - {0}
    options = {"criterion": "reach", "target": [*target], "avoid": [*avoid] or None}
    return _stationary(draw, exact, options, lambda m, f: truth.reach(m, target, avoid, f), {})


def total(seed):
    draw = random.Random(seed)
    exact = aimed_model(draw, families=(ties, ties, ties, rare_exits, stiff_rates))
    states = len(exact.actions)
    target = draw.choice([None, {states - 1}, {states - 1}, {states - 1, states - 2}])
    options = {"criterion": "total", "target": target and [*target]}
    others = {"extra": measure(draw, exact, (0, 1, 3))} if draw.random() < 0.2 else {}
    return _stationary(draw, exact, options, lambda m, f: truth.total(m, target, f), others)


def ratio(seed):
    draw = random.Random(seed)
    exact = aimed_model(draw)
    per = measure(
        draw, exact, draw.choice([(1, 2, 7), (0, 1, 3), (0, 0, 1), (1, Fraction(1, 10**6))])
    )
    per.actions[0][0] = (per.actions[0][0][0], 1, per.actions[0][0][2])
    others = {"per": per} | _extra(draw, exact)
    options = {"criterion": "ratio", "per": "per", "measures": [*others][1:]}
    return _stationary(draw, exact, options, lambda m, f: truth.ratio(m, per, f), others)


def finite(seed):
    draw = random.Random(seed)
    exact = aimed_model(draw, times=TIMES[:3])
    horizon, discount = draw.choice([1, 2, 3, 5, 9]), draw.choice([1.0, 1.0, 0.9, 0.0, 0.999999])
    terminal = [draw.choice([0, 0, 5, -3, 10**9]) for _ in exact.actions]
    others = _extra(draw, exact)
    best = truth.finite(exact, horizon, discount, terminal)

    def check(result):
        def policy_at(step):
            changes = [each for at, each in result["policy_changes"].items() if int(at) <= step]
            policy = result["policy"] | {x: a for each in changes for x, a in each.items()}
            return chosen({"policy": policy})

        assert_values(
            exact, result, truth.finite(exact, horizon, discount, terminal, policy_at), best
        )
        for name, bounds in result.get("measures", {}).items():
            own = truth.finite(others[name], horizon, discount, [0] * len(terminal), policy_at)
            assert_within(bounds, own[0])

    ends = {str(x): float(value) for x, value in enumerate(terminal)}
    options = {"horizon": horizon, "discount": discount, "terminal_reward": ends}
    return run_trial(draw, with_measures(exact, others), options, check)


def connected(draw):
    """Every action can lead on round a ring, so every policy has one recurrent class."""
    states = draw.randint(1, 3)

    def action(x):
        weights = {draw.randrange(states): tiny(draw, 0), (x + 1) % states: tiny(draw, 0, 0, 0, 4)}
        return weights, draw.randint(-5, 5), tiny(draw, 0, 1)

    return [[action(x) for _ in range(2)] for x in range(states)]


def constraints(seed):
    draw = random.Random(seed)
    discount = draw.choice([None, None, 0.5, 0.99])
    exact = aimed_model(draw, families=(connected, connected, connected, ties))
    others = {name: measure(draw, exact, (0, 1, 2, 5)) for name in "ab"[: draw.choice([1, 1, 2])]}

    def value(model, policy):
        found = (
            truth.discounted(model, discount, policy) if discount else truth.gains(model, policy)
        )
        return found[0]

    table = {tuple(value(m, f) for m in (exact, *others.values())) for f in truth.policies(exact)}
    limits = {}
    for k, name in enumerate(others, 1):
        low, high = min(row[k] for row in table), max(row[k] for row in table)
        share = draw.choice([-0.2, 0, 0.3, 0.5, 0.7, 1, 1.2])
        limits[name] = (draw.choice([1, -1]), round(float(low + share * (high - low)), 6))

    def best(eased):
        signs = list(limits.values())
        return truth.constrained_optimum({
            (r, *(s * (c - truth.decimal(b)) - eased for (s, b), c in zip(signs, own, strict=True)))
            for r, *own in table
        })  # fmt: skip

    def check(result):
        mixed = {
            x: {int(a): Fraction(p) for a, p in own.items()} for x, own in result["mixed"].items()
        }
        mixed = {x: {a: p / sum(own.values()) for a, p in own.items()} for x, own in mixed.items()}
        policy = [mixed.get(x, int(a)) for x, a in result["policy"].items()]
        bounds = result["value" if discount else "gain"]
        assert_within(bounds, exact.sign * value(exact, policy))
        for name, (sign, bound) in limits.items():
            assert_within(result["measures"][name], own := value(others[name], policy))
            assert result["gap"] is None or sign * (own - truth.decimal(bound)) <= result["epsilon"]
        optimum = best(Fraction(result.get("certificate", {}).get("excess", 0)))
        assert optimum is None or result["outcome"] != "infeasible"
        if result["gap"] is not None:
            assert_within(bounds, exact.sign * optimum)

    asked = {
        k: {"at_most" if sign > 0 else "at_least": bound} for k, (sign, bound) in limits.items()
    }
    options = {"discount": discount, "constraints": asked}
    return run_trial(draw, with_measures(exact, others), options, check)


TRIALS = {each.__name__: each for each in (discounted, finite, total, reach, ratio, constraints)}
