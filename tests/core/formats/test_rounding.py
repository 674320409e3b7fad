"""The stored model is as near to the written one as it claims, in exact arithmetic."""

import random
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from core.numerics.arrays import ROUNDOFF
from tests.core.formats.samples import lines, load, npz


@pytest.mark.parametrize("seed", range(60))
def test_the_error_bounds_hold(seed):
    rng, rates = random.Random(seed), seed % 3 == 0
    rows, rewards = [], []
    for state in range(4):
        shares = [rng.random() ** 9 for _ in range(rng.choice([1, 3, 40]))]
        total = sum(shares) * rng.choice([1, 1, 1 + 9e-7])
        earned = [f"{rng.uniform(-1, 1) * 1e9:.3f}" for _ in shares]
        weights = [f"{share / total:.25e}" for share in shares]
        rows += [(state, rng.randrange(4), *each) for each in zip(weights, earned, strict=True)]
        mean = sum(float(w) * float(r) for w, r in zip(weights, earned, strict=True))
        rewards.append((state, f"{-mean:.4f}"))
    header = ("state", "next", "rate" if rates else "probability", "reward")
    files = {"t.csv": lines([header, *rows]), "r.csv": lines([("state", "reward"), *rewards])}
    model = load(files, reward_per="transition").model

    for state, own in rewards:
        row = [(to, Fraction(w), Fraction(r)) for s, to, w, r in rows if s == state]
        total = 1 if rates else sum(weight for _, weight, _ in row)
        exact = defaultdict(Fraction)
        for target, weight, _ in row:
            exact[target] += weight / total
        for entry in range(*model.indptr[state : state + 2]):
            truth = exact.pop(model.indices[entry])
            assert abs(Fraction(model.weights[entry]) - truth) <= truth * Fraction(
                model.weight_error
            )
        assert not exact
        truth = Fraction(own) + sum(weight * reward for _, weight, reward in row) / total
        assert abs(Fraction(model.reward[state]) - truth) <= model.reward_error[state]
    assert model.weight_error < 200 * ROUNDOFF


def test_rows_are_put_in_order_across_blocks():
    rng, states, width = np.random.default_rng(1), 60_000, 10
    indices = rng.integers(0, 25, (states, width)) + np.arange(states)[:, None] % (states - 25)
    data = rng.random((states, width)) * (rng.random((states, width)) < 0.9) + np.eye(1, width)
    data /= data.sum(axis=1, keepdims=True)
    pointers = np.arange(states + 1)
    arrays = {"indptr": pointers * width, "indices": indices.ravel(), "data": data.ravel()}
    loaded = load(npz(state_ptr=pointers, reward=np.ones(states), **arrays))
    assert loaded.warnings == []
    model = loaded.model
    peer = scipy.sparse.csr_array((arrays["data"], arrays["indices"], arrays["indptr"]))
    peer.sum_duplicates()
    peer.eliminate_zeros()
    assert np.array_equal(model.indptr, peer.indptr)
    assert np.array_equal(model.indices, peer.indices)
    assert np.allclose(model.weights, peer.data, rtol=1e-14, atol=0)
