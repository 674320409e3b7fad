import numpy as np
import pytest

from core.engine.collector import complete
from core.kinds.analysis import equations, stationary
from core.kinds.analysis.markov import Process
from tests.core.kinds.chains import analyse, model_of, scattered, sparse_model


def metropolis(sources, targets, height):
    """On symmetric edges, state x has the weight 2^-height[x]."""
    sources, targets, size = np.r_[sources, targets], np.r_[targets, sources], len(height)
    chances = 2.0 ** -np.maximum(height[targets] - height[sources], 0) / 64
    x, stays = np.arange(size), 1 - np.bincount(sources, chances, size)
    model = sparse_model(np.r_[sources, x], np.r_[targets, x], np.r_[chances, stays], 0 * x)
    return model, 2.0**-height / np.sum(2.0**-height)


def ridge(length, breadth, slope):
    """A strip with a well at each end, numbered at random."""
    i, j = np.divmod(x := np.arange(length * breadth), breadth)
    name = np.random.default_rng(0).permutation(len(x))
    height = np.zeros(len(x))
    height[name] = np.minimum(slope * i, 2 + slope * (length - 1 - i))
    down, across = x[i < length - 1], x[j < breadth - 1]
    return metropolis(name[np.r_[down, across]], name[np.r_[down + breadth, across + 1]], height)


def two_crowds(size, barrier):
    """Each crowd mixes at once. One state, `barrier` above them, joins them."""
    random, x = np.random.default_rng(2), np.tile(np.arange(2 * size), 5)
    y = np.r_[x[: 2 * size] + 1, random.integers(size, size=8 * size)] % size + x // size * size
    height = np.r_[np.zeros(size), np.ones(size), barrier]
    return metropolis(np.r_[x, 0, size], np.r_[y, 2 * size, 2 * size], height)


def solved(model):
    return complete(stationary.stationary(Process.of(model)))


@pytest.mark.parametrize("shape", [(700, 1, 9), (90, 70, 1), (90, 70, 60)])
def test_wells_beyond_the_range_of_float64(shape):
    model, exact = ridge(*shape)
    shares, trusted = solved(model)
    assert trusted
    assert shares == pytest.approx(exact, rel=1e-10, abs=1e-300)


@pytest.mark.parametrize(("barrier", "found"), [(0, True), (70, False)])
def test_iteration_is_trusted_only_where_it_has_weighed_the_wells(barrier, found, monkeypatch):
    monkeypatch.setattr(stationary, "MOST_WORK", 0)
    monkeypatch.setattr(stationary, "QUICK_WORK", 0)
    model, exact = two_crowds(700, barrier)
    result = analyse(model, "chain")
    if found:
        assert np.abs([*result["stationary_distribution"].values()] - exact).sum() < 2e-6
    else:
        assert result["stationary_distribution"] == {}
        assert "stationary distribution is withheld" in result["warnings"][-1]


def test_elimination_weighs_the_wells_that_iteration_cannot():
    model, exact = two_crowds(700, 70)
    assert solved(model).values == pytest.approx(exact, rel=1e-10, abs=0)


def test_iteration_agrees_with_elimination(monkeypatch):
    iterated = solved(scattered(1500))
    monkeypatch.setattr(equations, "_CHEAP_WORK", 10**11)
    assert iterated.values == pytest.approx(solved(scattered(1500)).values, rel=1e-9)


def test_the_chance_of_each_class_behind_rare_exits_whose_product_underflows():
    rows = np.zeros((5, 5))
    rows[0, :3] = 1, 1e-200, 3e-200
    rows[1, [0, 3]] = rows[2, [0, 4]] = 1, 1e-200
    rows[3, 3] = rows[4, 4] = 1
    result = analyse(model_of(rows), "chain")
    assert [each["probability"] for each in result["classes"]] == pytest.approx([0.25, 0.75])
