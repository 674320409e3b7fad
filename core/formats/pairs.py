"""What the writers share: a model's state-action pairs and its labels, by name."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from core.formats.rounding import blocks
from core.model.listed import Model, TransitionRewards

SEVERAL_STARTS = "a distribution of starts, so the first of them is the initial state"
MEANS_ONLY = "this model's rewards by transition. Their means keep the gain, not variances"


class Pair(NamedTuple):
    state: int
    action: str
    reward: float
    duration: float | None
    moves: list[tuple[int, float, float]]
    """The next state, the weight, and what the transition earns beside the pair's reward."""
    measures: list[float]


def as_listed(model: Model) -> TransitionRewards:
    """The rows with their own rewards, which are 0 for a model that has none."""
    zeros = np.broadcast_to(0.0, model.transitions)
    folded = TransitionRewards(model.reward, model.indptr, model.indices, model.weights, zeros)
    return model.transition_rewards or folded


def pairs_of(model: Model, first: int = 0, last: int | None = None) -> Iterator[Pair]:
    """The pairs of the states `first:last`, in order."""
    outline, listed = model.outline, as_listed(model)
    start, stop = outline.state_ptr[[first, outline.states if last is None else last]]
    offset = listed.indptr[start]
    for rows, entries, pointers in blocks(listed.indptr[start : stop + 1] - offset):
        numbers = np.arange(rows.start, rows.stop) + start
        held = slice(entries.start + offset, entries.stop + offset)
        columns = (listed.indices, listed.weights, listed.amounts)
        moves = list(zip(*(each[held].tolist() for each in columns), strict=True))
        durations = (
            [None] * len(numbers) if model.duration is None else model.duration[numbers].tolist()
        )
        states = outline.owners_of(numbers).tolist()
        measures = [each.reward[numbers] for each in model.measures.values()]
        spans = zip(states, pairwise(pointers.tolist()), strict=True)
        yield from map(
            Pair,
            states,
            outline.names_of_actions(numbers),
            listed.fixed[numbers].tolist(),
            durations,
            (moves[begin:end] or [(state, 0.0, 0.0)] for state, (begin, end) in spans),
            np.array(measures).reshape(len(measures), len(numbers)).T.tolist(),
        )


def labels_of(model: Model) -> dict[str, list[str]]:
    name = model.outline.state_name
    return {label: [*map(name, each.tolist())] for label, each in model.outline.labels.items()}


def cannot_hold(name: str, what: str) -> str:
    return f"{name} cannot hold {what}. JSON and .npz keep everything."
