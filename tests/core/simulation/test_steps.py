"""Sampled steps have the law of the exact rows."""

import random

import numpy as np
import pytest
from scipy import stats

from core.language.ir import lanes
from core.language.program import REWARD, Manner
from core.simulation.dynamics import ProgramDynamics
from core.simulation.paths import Walker, uniforms
from core.simulation.policies import Actor, Entries
from core.simulation.seam import Rule
from tests.core.language.running import read
from tests.core.language.test_prism import program
from tests.core.language.test_rule_models import MODELS

SAMPLES = 4000
LAWS = {
    "constants": {"seen": [[4, 0, 4], [2, 1]]},
    "state": {"x": [0, 6], "y": [0, 3]},
    "random": {
        "a": "normal(x - 2, 1 + y, min=-3, max=4)", "b": "gamma(2, 1.5, max=3)",
        "c": "empirical(seen[y % 2])", "d": "multinomial(y + 1, [0.2, 0.5, 0.3])",
        "e": "table([0.0005, 0, 0.9, 0.0995, 0])", "f": "empirical([7, 7, -1])",
    },
    "next": {"x": "(a + c + e + f) % 7", "y": "(b + d[0] * d[2]) % 4"},
    "reward": "a * b + d[1]",
}  # fmt: skip


def assert_same_law(model, seed):
    outline, draw = model.outline, random.Random(seed)
    names = (REWARD, *outline.measures)
    dynamics = ProgramDynamics(outline.source, names, Manner())
    continuous = outline.time == "continuous"
    for pair in draw.sample(range(outline.pairs), min(outline.pairs, 10)):
        code = outline.space.codes_at(outline.owners_of(np.array([pair])))
        choice = outline.action_ids[[pair]].astype(np.int64)
        digits = [outline.actions.digits(choice, v) for v in outline.actions.layout.variables]
        action = np.array([choice] if outline.actions.labels else digits, np.int64).reshape(1, -1)
        actor = Actor(entries=Entries(code, action, np.zeros(1, np.int64), np.ones(1)))
        walker = Walker(dynamics, actor, Rule(len(names), continuous, False, 0.0, 0.0))
        keys = uniforms(seed, np.arange(SAMPLES), pair)[0]
        paths = walker.at(dynamics.digits_of(code).repeat(SAMPLES, axis=0), keys)
        walker.advance(paths, 1)

        row = slice(*model.indptr[pair : pair + 2])
        found = outline.space.numbers(dynamics.codes_of(paths.words))
        counts = (found[:, None] == model.indices[row]).sum(axis=0)
        chances = model.weights[row] / model.weights[row].sum()
        assert counts.sum() == SAMPLES
        tails = (
            stats.binom.cdf(counts, SAMPLES, chances),
            stats.binom.sf(counts - 1, SAMPLES, chances),
        )
        assert np.min(tails) > 1e-7

        times = paths.values[:, lanes.TIME]
        mean_time = 1 / model.weights[row].sum() if continuous else 1
        means = [model.reward[pair], *(each.reward[pair] for each in model.measures.values())]
        means = [mean_time * each for each in means]
        means.append(mean_time if model.duration is None else model.duration[pair])
        for column, mean in zip([*paths.sums(len(names)).T, times], means, strict=True):
            assert abs(column.mean() - mean) <= 5.5 * column.std() / SAMPLES**0.5 + 1e-9


@pytest.mark.parametrize("name", [*MODELS, "laws"])
def test_a_rule_models_steps_follow_its_rows(name):
    assert_same_law(read(MODELS.get(name, LAWS)), 1)


@pytest.mark.parametrize("kind", ["dtmc", "ctmc", "mdp"])
@pytest.mark.parametrize("seed", range(3))
def test_a_prism_models_steps_follow_its_rows(kind, seed):
    assert_same_law(read(program(random.Random(seed), kind)), seed)
