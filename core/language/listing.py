"""List generated rows, with each row's targets in rising order and none repeated."""

from dataclasses import dataclass

import numpy as np

from core.engine.collector import Steps
from core.language.native.generator import Buffers
from core.language.numbering import Numbering
from core.language.program import REWARD, Program
from core.language.states import States
from core.model.listed import TransitionRewards
from core.model.measures import Measure
from core.model.rows import Policy
from core.numerics.arrays import Floats, Ints, Ints32, Words, pointers_from
from core.numerics.merging import sort_and_merge
from core.numerics.threads import in_turns

_PARTS = 8
_MOST_STATES = 2**15
_WORK = 2**22


@dataclass(frozen=True)
class Listed:
    state_ptr: Ints
    choice: Ints32
    indptr: Ints
    targets: Words
    weights: Floats
    values: list[Measure]
    duration: Floats | None


def listing(numbering: Numbering, error: float, work: int, policy: Policy | None) -> Steps[Listed]:
    """`error` bounds the relative error of a term, and `work` is that of a pass over the rows."""
    states, pieces = numbering.states, list[Listed]()
    size = max(1, min(_MOST_STATES, -(-states.count // _PARTS), _WORK * states.count // work))
    starts = range(0, states.count, size)

    def part(start: int) -> list[Listed]:
        stop = min(start + size, states.count)
        choices = None if policy is None else policy[start:stop]
        batches = numbering.generator(min(size, 4096)).batches(
            states.codes_in(start, stop), choices
        )
        return [_piece(numbering, rows, error) for rows in batches]

    for first in range(0, len(starts), _PARTS):
        yield None
        some = starts[first : first + _PARTS]
        for own in in_turns(lambda k: part(some[k]), len(some)):  # noqa: B023
            pieces += own
    return _joined(pieces)


def transition_rewards(program: Program, states: States, policy: Policy) -> TransitionRewards:
    """Every outcome of the policy's rows, each with what it adds to the reward."""
    generator, parts = program.generator((REWARD,), amounts=True), []
    for rows in generator.batches(states.codes_in(0, states.count), policy):
        targets = states.numbers(rows.codes.reshape(-1, states.width)).astype(np.int32)
        own = rows.values, np.diff(rows.indptr), targets, rows.weights, rows.amounts
        parts.append([each.copy() for each in own])
    fixed, counts, *entries = map(np.concatenate, zip(*parts, strict=True))
    return TransitionRewards(fixed, pointers_from(counts), *entries)


def _piece(numbering: Numbering, rows: Buffers, error: float) -> Listed:
    moves = numbering.moves(rows)
    indptr = sort_and_merge(moves.first, moves.last, moves.targets, moves.rates)
    entries = moves.targets[: indptr[-1]], moves.rates[: indptr[-1]].copy()
    values, duration = numbering.values(rows, error)
    # Most values are exact, and their errors need no room.
    values = [
        Measure(v.reward.copy(), v.error[: len(v.error) * v.error.any()].copy()) for v in values
    ]
    return Listed(rows.state_ptr.copy(), rows.choice.copy(), indptr, *entries, values, duration)


def _joined(pieces: list[Listed]) -> Listed:
    values = []
    for own in zip(*(each.values for each in pieces), strict=True):
        errors = [each.error if len(each.error) else np.zeros(len(each.reward)) for each in own]
        error = np.concatenate(errors) if any(len(each.error) for each in own) else np.empty(0)
        values.append(Measure(np.concatenate([each.reward for each in own]), error))
    durations = [each.duration for each in pieces if each.duration is not None]
    return Listed(
        pointers_from(np.concatenate([np.diff(each.state_ptr) for each in pieces])),
        np.concatenate([each.choice for each in pieces]),
        pointers_from(np.concatenate([np.diff(each.indptr) for each in pieces])),
        np.concatenate([each.targets for each in pieces]),
        np.concatenate([each.weights for each in pieces]),
        values,
        np.concatenate(durations) if durations else None,
    )
