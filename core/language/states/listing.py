"""List generated rows, with each row's targets in rising order and none repeated."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.engine.collector import Steps
from core.language.native.generator import Buffers
from core.language.program import DURATION, REWARD, Program
from core.language.states.numbering import Numbering, UnexploredStateError
from core.language.states.space import States
from core.model.listed import TransitionRewards
from core.model.measures import Measure
from core.model.policy import Policy
from core.numerics.arrays import Flags, Floats, Ints, Ints32, Words, pointers_from, weightless_zeros
from core.numerics.merging import sort_and_merge
from core.numerics.threads import in_turns

_PARTS = 8
_MOST_STATES = 2**13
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


class _Column:
    """An array that is filled in pieces. Room that is never written takes no memory."""

    def __init__(self, kind: type, room: int, sparse: bool = False) -> None:
        """A `sparse` one holds floats that may well all be 0."""
        self._array: NDArray[Any] = weightless_zeros(room) if sparse else np.zeros(room, kind)
        self.count, self._written, self._sparse = 0, False, sparse

    def add(self, piece: NDArray[Any]) -> None:
        if (end := self.count + len(piece)) > len(self._array):
            self._array = np.concatenate([self._array, np.zeros(end, self._array.dtype)])
        if not self._sparse or piece.any():
            self._array[self.count : end], self._written = piece, True
        self.count = end

    def filled(self) -> NDArray[Any]:
        return self._array[: self.count]

    def if_written(self) -> NDArray[Any]:
        return self.filled() if self._written else np.empty(0)


def listing(
    numbering: Numbering, room: tuple[int, int], work: int, policy: Policy | None,
    left_out: Flags | None = None,
) -> Steps[Listed]:  # fmt: skip
    """There are about `room` rows and entries, and `work` is that of a pass over them."""
    states, timed = numbering.states, DURATION in numbering.quantities
    size = max(1, min(_MOST_STATES, -(-states.count // _PARTS), _WORK * states.count // work))
    starts, count = range(0, states.count, size), len(numbering.quantities) - timed
    state_ptr, indptr = _Column(np.int64, states.count + 1), _Column(np.int64, room[0] + 1)
    choice, duration = _Column(np.int32, room[0]), _Column(float, room[0] * timed)
    targets, weights = _Column(np.uint32, room[1]), _Column(float, room[1])
    values = [[_Column(float, room[0], sparse=True) for _ in range(2)] for _ in range(count)]
    state_ptr.count = indptr.count = 1

    def part(start: int) -> list[Listed]:
        stop = min(start + size, states.count)
        choices = None if policy is None else policy[start:stop]
        generator = numbering.generator(min(size, 4096))
        codes = states.codes_in(start, stop)
        codes = codes if left_out is None else codes[~left_out[start:stop]]
        return [_piece(numbering, rows) for rows in generator.batches(codes, choices)]

    for first in range(0, len(starts), _PARTS):
        yield None
        some = starts[first : first + _PARTS]
        for piece in chain(*in_turns(lambda k: part(some[k]), len(some))):  # noqa: B023
            state_ptr.add(piece.state_ptr[1:] + choice.count)
            indptr.add(piece.indptr[1:] + targets.count)
            choice.add(piece.choice)
            targets.add(piece.targets)
            weights.add(piece.weights)
            duration.add(np.empty(0) if piece.duration is None else piece.duration)
            for (value, errors), own in zip(values, piece.values, strict=True):
                value.add(own.reward)
                errors.add(own.error)
    moves = state_ptr.filled(), choice.filled(), indptr.filled(), targets.filled(), weights.filled()
    measures = [Measure(value.filled(), errors.if_written()) for value, errors in values]
    return Listed(*moves, measures, duration.filled() if timed else None)


def transition_rewards(program: Program, states: States, policy: Policy) -> TransitionRewards:
    """Every outcome of the policy's rows, each with what it adds to the reward."""
    generator, parts = program.generator((REWARD,), amounts=True), []
    for rows in generator.batches(states.codes_in(0, states.count), policy):
        targets = states.numbers(rows.codes.reshape(-1, states.width)).astype(np.int32)
        if (targets < 0).any():
            raise UnexploredStateError
        own = rows.values, np.diff(rows.indptr), targets, rows.weights, rows.amounts
        parts.append([each.copy() for each in own])
    fixed, counts, *entries = map(np.concatenate, zip(*parts, strict=True))
    return TransitionRewards(fixed, pointers_from(counts), *entries)


def _piece(numbering: Numbering, rows: Buffers) -> Listed:
    moves = numbering.moves(rows)
    indptr = sort_and_merge(moves.first, moves.last, moves.targets, moves.rates)
    entries = moves.targets[: indptr[-1]], moves.rates[: indptr[-1]].copy()
    values, duration = numbering.values(rows)
    return Listed(rows.state_ptr.copy(), rows.choice.copy(), indptr, *entries, values, duration)
