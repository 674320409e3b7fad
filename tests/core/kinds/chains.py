"""Small chains, their exact answers, and a way to run an analysis on them."""

import json
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from core.engine.local import run_locally
from core.formats import model_from_document
from core.kinds import KINDS, new_run
from core.model.listed import Model
from core.model.outline import Outline

WEATHER = [[0.5, 0.3, 0.2], [0.25, 0.5, 0.25], [0.1, 0.6, 0.3]]
WEATHER_REWARDS = [4, -1, 2]


def model_of(rows, rewards=None, weight="probability", durations=None, **fields):
    """A chain from a matrix, read as a user's file is. State k is named "k"."""
    rewards = [0] * len(rows) if rewards is None else rewards
    document = {
        "transitions": [
            {"state": x, "next": y, weight: float(p)}
            for x, row in enumerate(rows)
            for y, p in enumerate(row)
            if p
        ],
        "rewards": [
            {"state": x, "reward": float(r)} | ({"duration": durations[x]} if durations else {})
            for x, r in enumerate(rewards)
        ],
    }
    return model_from_document(document | fields).model


def sparse_model(sources, targets, weights, rewards):
    size = len(rewards)
    matrix = csr_array((weights, (sources, targets)), (size, size))
    outline = Outline(np.arange(size + 1), float(np.ptp(rewards)))
    indptr, indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    return Model(outline, indptr, indices, matrix.data, np.array(rewards, float))


def queue(size, up, down):
    """Its reward is its length."""
    x = np.arange(size)
    targets = np.concatenate([np.minimum(x + 1, size - 1), np.maximum(x - 1, 0)])
    assert up + down == 1
    return sparse_model(np.tile(x, 2), targets, np.repeat([up, down], size), x)


def grid(side):
    """A walk on a square that leans towards one corner."""
    i, j = np.divmod(np.arange(side * side), side)
    moves = [(1, 0), (-1, 0), (0, 1), (0, -1)]
    targets = [(i + a).clip(0, side - 1) * side + (j + b).clip(0, side - 1) for a, b in moves]
    weights = np.repeat([0.21875, 0.28125, 0.21875, 0.28125], side * side)
    return sparse_model(np.tile(i * side + j, 4), np.concatenate(targets), weights, i - 2 * j)


def scattered(size):
    """Each state leads to the next, and to seven at random."""
    random, x = np.random.default_rng(1), np.arange(size)
    targets = np.concatenate([(x + 1) % size, random.integers(size, size=7 * size)])
    return sparse_model(np.tile(x, 8), targets, np.full(8 * size, 0.125), random.normal(size=size))


def start(model, kind, **given):
    return new_run(model, KINDS[kind].options(**{"seed": 1} | given).resolved(model.outline))


def document(model, run):
    """The public result, which must be strict JSON that fits its schema."""
    result = KINDS[run.options.kind].load().document(model.outline, run.result())
    KINDS[run.options.kind].results[0].model_validate_json(
        json.dumps(result, allow_nan=False), strict=True
    )
    return result


def analyse(model, kind, **given):
    run = start(model, kind, **{"simulators": 1} | given)
    run_locally(run)
    return document(model, run)


def holds(interval, value):
    """A null bound says nothing, and so does not count."""
    return None not in (interval["lower"], interval["upper"]) and allows(interval, value)


def allows(interval, value):
    """For a job that may not have found both bounds."""
    lower, upper = interval["lower"], interval["upper"]
    return (lower is None or lower <= value) and (upper is None or value <= upper)


def assert_covers(intervals, value, confidence):
    """Allows three standard errors of the share that covers."""
    assert all(each["lower"] is not None and each["upper"] is not None for each in intervals)
    share = np.mean([holds(each, value) for each in intervals])
    assert share >= confidence - 3 * (confidence * (1 - confidence) / len(intervals)) ** 0.5


def fractions(rows):
    return [[Fraction(str(p)) for p in row] for row in rows]


def solve_exactly(matrix, column):
    rows = [[*map(Fraction, row), Fraction(b)] for row, b in zip(matrix, column, strict=True)]
    for k in range(len(rows)):
        pivot = next(i for i in range(k, len(rows)) if rows[i][k])
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [a / rows[k][k] for a in rows[k]]
        for i, row in enumerate(rows):
            if i != k:
                rows[i] = [a - row[k] * b for a, b in zip(row, rows[k], strict=True)]
    return [row[-1] for row in rows]


def exact_stationary(rows):
    """For probabilities or rates with one recurrent class."""
    size = len(rows)
    balance = [[rows[x][y] - (x == y) * sum(rows[x]) for x in range(size)] for y in range(1, size)]
    return solve_exactly([[1] * size, *balance], [1] + [0] * (size - 1))


def exact_gain(rows, rewards, durations=None):
    shares = exact_stationary(rows)
    return np.dot(shares, rewards) / np.dot(shares, durations or [1] * len(rows))


def exact_passage(rows, target, earned):
    """Solves v = earned + P v, where v counts as 0 on the target."""
    matrix = [
        [(x == y) * sum(row) - (y not in target) * p for y, p in enumerate(row)]
        for x, row in enumerate(rows)
    ]
    return solve_exactly(matrix, earned)
