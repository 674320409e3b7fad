"""The benchmark models. Each maximises reward and takes roughly its number of states."""

from collections.abc import Callable, Sequence
from math import isqrt
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, stats

from core.numerics.arrays import Floats, Ints

Arrays = dict[str, Any]
Move = tuple[Ints, ArrayLike]
"""The target of every pair, and the chance of going there."""


def _pairs(states: int, actions: int) -> tuple[Ints, Ints]:
    return np.repeat(np.arange(states), actions), np.tile(np.arange(actions), states)


def _assemble(state: Ints, moves: Sequence[Move], reward: Floats, idle: bool = False) -> Arrays:
    """The arrays of an .npz model. With `idle`, the chance that is left over stays in place."""
    if idle:
        moves = [*moves, (state, 1 - sum(np.asarray(chance) for _, chance in moves))]
    pairs, states = len(state), int(state[-1]) + 1
    targets = np.empty((pairs, len(moves)), np.int32)
    chances = np.empty((pairs, len(moves)))
    for column, (target, chance) in enumerate(moves):
        targets[:, column], chances[:, column] = target, chance
    pointers = np.arange(0, targets.size + 1, len(moves), dtype=np.int32)
    matrix = sparse.csr_array((chances.ravel(), targets.ravel(), pointers), (pairs, states))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return {
        "state_ptr": np.searchsorted(state, np.arange(states + 1)),
        "indptr": matrix.indptr,
        "indices": matrix.indices,
        "data": matrix.data,
        "reward": reward,
    }


def random(states: int) -> Arrays:
    """Ten random successors for each of four actions, one of them the next state on a ring."""
    generator = np.random.default_rng(1)
    state, _ = _pairs(states, 4)
    targets = [(state + 1) % states, *generator.integers(states, size=(9, len(state)))]
    chances = generator.dirichlet([1] * 10, len(state)).T
    moves = list(zip(targets, chances, strict=True))
    return _assemble(state, moves, generator.random(len(state)))


def clusters(states: int) -> Arrays:
    """Twenty random graphs, each left once in a thousand steps."""
    generator, size = np.random.default_rng(1), states // 20
    state, _ = _pairs(20 * size, 4)
    cluster, place = np.divmod(state, size)
    places = [(place + 1) % size, *generator.integers(size, size=(8, len(state)))]
    chances = 0.999 * generator.dirichlet([1] * 9, len(state)).T
    moves: list[Move] = [(cluster * size + p, c) for p, c in zip(places, chances, strict=True)]
    moves.append((generator.integers(20 * size, size=len(state)), 0.001))
    return _assemble(state, moves, generator.random(20)[cluster] + generator.random(len(state)))


def queue(states: int) -> Arrays:
    """A long queue whose server has three speeds."""
    length, speed = _pairs(states, 3)
    moves: list[Move] = [
        (length + (length < states - 1), 0.3),
        (length - (length > 0), 0.2 + 0.15 * speed),
    ]
    return _assemble(length, moves, -0.1 * length - 2.0 * speed**2, idle=True)


def tandem(states: int) -> Arrays:
    """Two stations in series with blocking, each served slowly or quickly."""
    side = round(states**0.5)
    state, action = _pairs(side**2, 4)
    (front, back), (hurry_back, hurry_front) = np.divmod(state, side), np.divmod(action, 2)
    passes_on = (front > 0) & (back < side - 1)
    moves: list[Move] = [
        (state + side * (front < side - 1), 0.2),
        (state + (1 - side) * passes_on, 0.18 + 0.17 * hurry_front),
        (state - (back > 0), 0.18 + 0.17 * hurry_back),
    ]
    cost = 0.1 * front + 0.15 * back + 3.0 * (hurry_front + hurry_back)
    return _assemble(state, moves, -cost, idle=True)


def inventory(states: int) -> Arrays:
    """Twenty order sizes against Poisson demand of mean 100, with lost sales."""
    masses = stats.poisson(100).pmf(np.arange(200))
    demands = np.flatnonzero(masses > 1e-12)
    masses = masses[demands] / masses[demands].sum()
    held, order = _pairs(states, 20)
    stocked = np.minimum(held + order * (states // 20), states - 1 + demands.min())
    moves = [((stocked - d).clip(0), mass) for d, mass in zip(demands, masses, strict=True)]
    unsold = sum(left * mass for left, mass in moves)
    margin = 5 * (stocked - unsold) - 2 * (stocked - held) - 0.05 * unsold - 100 * (order > 0)
    return _assemble(held, moves, margin)


def reservoir(states: int) -> Arrays:
    """A dam through the 52 weeks of a year, so that every policy is periodic."""
    depth = states // 52
    state, gate = _pairs(52 * depth, 5)
    week, water = np.divmod(state, depth)
    season = np.sin(week * np.pi / 26)
    released = np.minimum(water, 4 * gate)
    moves: list[Move] = []
    for rain, chance in {0: 0.15, 3: 0.3, 7: 0.3, 12: 0.2, 21: 0.05}.items():
        after = water - released + np.rint(rain * (1 + season / 2)).astype(np.int64)
        moves.append(((week + 1) % 52 * depth + after.clip(max=depth - 1), chance))
    return _assemble(state, moves, np.sqrt(released) * (1 + water / depth) * (1 - 0.4 * season))


def routing(states: int) -> Arrays:
    """Each arrival joins one of two unequal queues, or is turned away at a price."""
    side = isqrt(states)
    state, route = _pairs(side**2, 3)
    left, right = np.divmod(state, side)
    step = side * ((route == 0) & (left < side - 1)) + ((route == 1) & (right < side - 1))
    moves: list[Move] = [
        (state + step, 0.45),
        (state - side * (left > 0), 0.3),
        (state - (right > 0), 0.2),
    ]
    return _assemble(state, moves, -0.02 * left - 0.03 * right - 20.0 * (step == 0), idle=True)


def pricing(states: int) -> Arrays:
    """Eight prices for a fleet of rented units, of which about half are out at any time."""
    rented, tier = _pairs(states, 8)
    demand = 0.45 * np.exp(-0.2 * tier) * (rented < states - 1)
    moves: list[Move] = [
        (rented + (rented < states - 1), demand),
        (rented - (rented > 0), 0.5 * rented / states),
    ]
    income = demand * (4.0 + tier) - 2 * (rented / states) ** 2
    return _assemble(rented, moves, income, idle=True)


def wear(states: int) -> Arrays:
    """A machine wears in small steps for a long time: run it, service it or replace it."""
    level, action = _pairs(states, 3)
    start = np.choose(action, [level, (level - states // 50).clip(0), 0 * level])
    steps = {0: 0.4, 1: 0.35, 2: 0.2, 5: 0.05}
    moves = [((start + step).clip(max=states - 1), chance) for step, chance in steps.items()]
    price = states * np.array([0, 0.06, 1.0])[action]
    return _assemble(level, moves, 10 - 12 * (start / states) ** 2 - price)


def network(states: int) -> Arrays:
    """One server divides its time among three classes, two of which feed the next."""
    side = round(states ** (1 / 3))
    state, served = _pairs(side**3, 3)
    strides = np.array([side**2, side, 1])
    lengths = state[:, None] // strides % side
    busy = lengths[np.arange(len(state)), served] > 0
    feeds = (served == 0) & (lengths[:, 1] < side - 1)
    moves: list[Move] = [
        (state + strides[0] * (lengths[:, 0] < side - 1), 0.15),
        (state + (lengths[:, 2] < side - 1), 0.2),
        (state + busy * (side * feeds - strides[served]), np.array([0.65, 0.6, 0.55])[served]),
    ]
    return _assemble(state, moves, -(lengths @ np.array([1.0, 1.5, 0.8])), idle=True)


def lake(states: int) -> Arrays:
    """A slippery grid with a hole in one cell of twenty. A step goes astray twice in three."""
    side = isqrt(states)
    state, heading = _pairs(side**2, 4)
    row, column = np.divmod(state, side)
    moves: list[Move] = []
    for turn in (-1, 0, 1):
        down, right = np.array([[0, 1, 0, -1], [-1, 0, 1, 0]])[:, (heading + turn) % 4]
        cell = (row + down).clip(0, side - 1) * side + (column + right).clip(0, side - 1)
        moves.append((cell, 1 / 3))
    holes = 1 + np.flatnonzero(np.random.default_rng(1).random(side**2 - 2) < 0.05)
    return _assemble(state, moves, -np.ones(len(state))) | {"label.avoid": holes}


Family = Callable[[int], Arrays]
MAIN: dict[Family, int] = {
    random: 100_000,
    clusters: 20_000,
    queue: 10_000,
    tandem: 22_500,
    inventory: 2_000,
    reservoir: 52_000,
}
FURTHER: dict[Family, int] = {routing: 22_500, pricing: 5_000, wear: 10_000, network: 27_000}


def write(family: Family, states: int, folder: Path) -> Path:
    path = folder / f"{family.__name__}-{states}.npz"
    if not path.exists():
        np.savez(path, **family(states))
    return path
