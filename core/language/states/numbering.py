"""From rows as native code writes them to rows whose targets are the states' numbers."""

import math

import numpy as np

from core.errors import InputError
from core.language.ir.rounding import MEAN_UNDERFLOW, duration_error, mean_error
from core.language.native.generator import Buffers, Generator
from core.language.program import DURATION, Program, Quantities
from core.language.states.patterns import Patterns, Stepper
from core.language.states.space import States
from core.model.measures import Measure
from core.model.rows import Tile
from core.numerics.arrays import Flags, Floats, Ints, Words
from core.numerics.codes import Bits, Codes, has_bit, number_of
from core.numerics.compiling import inline, kernel
from core.numerics.csr import entries, shifted, span
from core.numerics.smoothing import NO_BASE, Moves


class UnexploredStateError(InputError):
    """Results of `exp`, `log` and powers can differ in their last digit between machines."""

    def __init__(self) -> None:
        super().__init__(
            "The model's steps are not those that were found when it was explored. This happens "
            "if a next value or a condition rests on the last digit of `exp`, `log` or a power, "
            "and the workers have different maths libraries. Keep such values clear of the edge, "
            "as in `floor(x + 1e-9)`, and upload the model again."
        )


class Numbering(Stepper):
    def __init__(self, program: Program, quantities: Quantities, states: States) -> None:
        super().__init__(program, quantities)
        self.states, self._table = states, states.table
        self._error = mean_error(program.roundings)
        self._shifts = self.patterns.shifts.astype(np.uint32)
        self._bases = NO_BASE
        """Where all the rows of a pattern can share its entries: what each block adds to them."""
        if (block := self.patterns.block) and len(states.bits):
            self._bases = _bases(states.bits, block)
        gaps = np.flatnonzero(np.diff(self.patterns.shifts) != 1) + 1
        self._consecutive = bool(np.isin(gaps, self.patterns.indptr).all())

    def tile(self, generator: Generator, rows: Buffers, sign: float) -> Tile:
        """With `sign` times the first quantity as its reward. It lasts as long as `rows` do."""
        if not len(self._bases):
            moves, own = self.moves(rows), self.value(rows, 0, sign)
            return Tile(rows.state_ptr, rows.choice, *moves[:5], own.reward, own.error)
        first, last, base, reward, errors = generator.spare(
            np.int64, np.int64, np.uint32, float, float
        )
        entries = first, last, base, self._shifts, self.patterns.weights
        tile = Tile(rows.state_ptr, rows.choice, *entries, reward, errors, self._consecutive)
        given = self.patterns, self._table.bits, self._bases, len(self.quantities), self._error
        if not _share(rows, *given, sign, tile):
            raise UnexploredStateError
        return tile

    def moves(self, rows: Buffers) -> Moves:
        """In which no row shares an entry."""
        patterns, indptr, weights = self.patterns, rows.indptr, rows.weights
        if patterns.block:
            indptr = _expanded_rows(rows.weights, patterns.indptr)
            weights = np.empty(indptr[-1])
        targets = np.empty(indptr[-1], np.uint32)
        if not _number(self._table, rows, patterns, targets, weights):
            raise UnexploredStateError
        return Moves(indptr[:-1], indptr[1:], NO_BASE, targets, weights)

    def value(self, rows: Buffers, column: int, sign: float = 1.0) -> Measure:
        value, errors = np.empty((2, len(rows.choice)))
        _value(rows, self.patterns, len(self.quantities), column, self._error, sign, value, errors)
        return Measure(value, errors)

    def values(self, rows: Buffers) -> tuple[list[Measure], Floats | None]:
        """Every quantity but the duration, and then that. Their errors cover the duration's too."""
        values = [self.value(rows, column) for column in range(len(self.quantities))]
        if DURATION not in self.quantities:
            return values, None
        duration = values.pop().reward
        ones, error = np.ones(len(duration)), duration_error(self.program.roundings)
        return [each.per(ones, error) for each in values], duration


@kernel
def _bases(bits: Bits, block: int) -> Words:
    """A state's number less its place in its block. None if some block's states have a gap."""
    bases, count = np.zeros(64 * len(bits) // block + 1, np.uint32), 0
    for number in range(len(bases)):
        start, before = number * block, count
        for code in range(start, min(start + block, 64 * len(bits))):
            if has_bit(bits, code):
                if count > before and bases[number] != np.uint32(count - (code - start)):
                    return bases[:0]
                bases[number], count = count - (code - start), count + 1
    return bases


@kernel
def _share(
    rows: Buffers,
    patterns: Patterns,
    bits: Bits,
    bases: Words,
    width: int,
    error: float,
    sign: float,
    tile: Tile,
) -> bool:
    """Point each row at its pattern's entries. Gives False if a target is not a state."""
    for row in span(0, len(tile.first)):
        pattern = np.uint64(np.int64(rows.weights[row]))
        own, shared = row * np.uint64(width), pattern * np.uint64(width)
        value, size = (
            rows.values[own] + patterns.values[shared],
            rows.sizes[own] + patterns.sizes[shared],
        )
        first, last = patterns.indptr[pattern], patterns.indptr[pattern + np.uint64(1)]
        if first == last:
            return False
        # The states of a block have no gaps, so only the two outer targets need a look.
        start = rows.codes[row] * patterns.block
        lowest, highest = patterns.shifts[np.uint64(first)], patterns.shifts[np.uint64(last - 1)]
        if not (has_bit(bits, start + lowest) and has_bit(bits, start + highest)):
            return False
        base = bases[np.uint64(rows.codes[row])]
        tile.first[row], tile.last[row], tile.base[row] = first, last, base
        tile.reward[row], tile.reward_error[row] = _with_error(sign * value, size, error)
    return _has_rows(rows)


@inline
def _has_rows(rows: Buffers) -> bool:
    """Whether every state has a row. One has none if the action that was asked for is refused."""
    empty = False
    for state in span(1, len(rows.state_ptr)):
        empty |= rows.state_ptr[state] == rows.state_ptr[state - np.uint64(1)]
    return not empty


@inline
def _with_error(mean: float, size: float, share: float) -> tuple[float, float]:
    """A mean and a bound on its error, where the sizes of its terms add up to `size`."""
    error = share * size + MEAN_UNDERFLOW if size else 0.0
    if error > size and abs(mean) == size:
        # All the terms have one sign, so the interval need not cross 0.
        return math.copysign(error, mean), error
    return mean, error


@kernel
def _expanded_rows(numbers: Floats, pointers: Ints) -> Ints:
    indptr = np.zeros(len(numbers) + 1, np.int64)
    for row in range(len(numbers)):
        pattern = int(numbers[row])
        indptr[row + 1] = indptr[row] + pointers[pattern + 1] - pointers[pattern]
    return indptr


@kernel
def _number(
    table: Codes, rows: Buffers, patterns: Patterns, targets: Words, weights: Floats
) -> bool:
    """Turn the targets' codes into numbers. Gives False if one is not a state."""
    lowest = 0
    if not len(patterns.indptr):
        for k in span(0, len(targets)):
            number = number_of(table, rows.codes, k, 0)
            targets[k], lowest = number, min(lowest, number)
        return lowest == 0 and _has_rows(rows)
    at = np.uint64(0)
    for row in span(0, len(rows.choice)):
        outcomes = entries(patterns.indptr, int(rows.weights[row]))
        if not len(outcomes):
            return False
        for k in outcomes:
            number = number_of(table, patterns.shifts, k, rows.codes[row] * patterns.block)
            targets[at], weights[at], lowest = number, patterns.weights[k], min(lowest, number)
            at += np.uint64(1)
    return lowest == 0 and _has_rows(rows)


@kernel
def _value(
    rows: Buffers, patterns: Patterns, width: int, column: int, error: float, sign: float,
    values: Floats, errors: Floats,
) -> None:  # fmt: skip
    for row in range(len(values)):
        at = np.uint64(row * width + column)
        value, size = rows.values[at], rows.sizes[at]
        if len(patterns.indptr):
            at = np.uint64(int(rows.weights[np.uint64(row)]) * width + column)
            value, size = value + patterns.values[at], size + patterns.sizes[at]
        values[np.uint64(row)], errors[np.uint64(row)] = _with_error(sign * value, size, error)


@kernel
def mark_targets(tile: Tile, shift: int, marks: Flags) -> None:
    """Mark the blocks of 2^shift states to which a tile's rows lead."""
    for row in span(0, len(tile.first)):
        base = tile.base[row] if len(tile.base) else np.uint32(0)
        first, last = tile.first[row], tile.last[row]
        if tile.consecutive:
            low = np.int64(shifted(base, tile.targets[first]))
            for block in range(low >> shift, ((low + last - first - 1) >> shift) + 1):
                marks[block] = True
        else:
            for k in span(first, last):
                marks[np.uint64(shifted(base, tile.targets[k]) >> shift)] = True
