import numpy as np
import pytest
from scipy.sparse import csgraph

from core.model.rows import ListedRows
from core.model.structure import describe, end_components
from tests.core.solver.shapes import from_function, ruin


def by_definition(actions):
    """Drop the actions that leave their strong component, one search at a time."""
    alive = {(x, a) for x, each in enumerate(actions) for a in range(len(each))}
    while True:
        edges = np.zeros((len(actions),) * 2)
        for x, a in alive:
            edges[x, list(actions[x][a][1])] = 1
        _, part = csgraph.connected_components(edges, connection="strong")
        kept = {(x, a) for x, a in alive if all(part[y] == part[x] for y in actions[x][a][1])}
        if kept == alive:
            return alive, {frozenset(np.flatnonzero(part == part[x])) for x, _ in alive}
        alive = kept


@pytest.mark.parametrize("states", [3, 12, 150])
def test_end_components_match_their_definition(states):
    generator = np.random.default_rng(states)
    for _ in range(60):
        reach = generator.integers(1, 6)
        actions = []
        for x in range(states):
            moves = generator.integers(-reach, reach + 1, generator.integers(1, 4, size=2))
            targets = [set(row.tolist()) for row in np.clip(x + moves, 0, states - 1)]
            actions.append([(0.0, dict.fromkeys(each, 1 / len(each))) for each in targets])
        ends = end_components(ListedRows.of(from_function(states, actions.__getitem__)))
        alive, components = by_definition(actions)
        pairs = [(x, a) for x, each in enumerate(actions) for a in range(len(each))]
        assert {pair for pair, inside in zip(pairs, ends.inside, strict=True) if inside} == alive
        found = {frozenset(np.flatnonzero(ends.component == k)) for k in range(ends.count)}
        assert found == components


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (from_function(3, lambda x: [(0, {(x + 1) % 3: 1})]), ("communicating", 1, 3, 0)),
        (from_function(3, lambda x: [(0, {x % 2 + 1: 1})]), ("weakly_communicating", 1, 2, 1)),
        (ruin(5), ("multichain", 2, 1, 3)),
        (ruin(20_000, may_rest=True), ("multichain", 20_000, 1, 0)),
    ],
)
def test_the_description(model, expected):
    assert tuple(describe(model).values()) == expected
