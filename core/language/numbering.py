"""From rows as native code writes them to rows whose targets are the states' numbers."""

import numpy as np

from core.language.native.generator import Buffers, Generator
from core.language.patterns import Patterns, Stepper
from core.language.program import DURATION, Program, Quantities
from core.language.states import States
from core.model.measures import Measure
from core.model.rows import Tile
from core.numerics.arrays import Flags, Floats, Ints, Words
from core.numerics.codes import Bits, Codes, has_bit, number_of
from core.numerics.compiling import inline, kernel
from core.numerics.csr import entries, shifted, span
from core.numerics.sweeps import NO_BASE, Moves

_RAISED_WEIGHTS = 1e-190
"""Bounds what the chances that were raised to the least weight add to a value."""


class Numbering(Stepper):
    def __init__(self, program: Program, quantities: Quantities, states: States) -> None:
        super().__init__(program, quantities)
        self.states, self._table = states, states.table
        self._shifts = self.patterns.shifts.astype(np.uint32)
        self._bases = NO_BASE
        """Where all the rows of a pattern can share its entries: what each block adds to them."""
        if (block := self.patterns.block) and len(states.bits):
            self._bases = _bases(states.bits, block)
        gaps = np.flatnonzero(np.diff(self.patterns.shifts) != 1) + 1
        self._consecutive = bool(np.isin(gaps, self.patterns.indptr).all())

    def tile(self, generator: Generator, rows: Buffers, error: float, sign: float) -> Tile:
        """With `sign` times the first quantity as its reward. It lasts as long as `rows` do."""
        if not len(self._bases):
            moves, own = self.moves(rows), self.value(rows, 0, error, sign)
            return Tile(rows.state_ptr, rows.choice, *moves[:5], own.reward, own.error)
        first, last, base, reward, errors = generator.spare(
            np.int64, np.int64, np.uint32, float, float
        )
        entries = first, last, base, self._shifts, self.patterns.weights
        tile = Tile(rows.state_ptr, rows.choice, *entries, reward, errors, self._consecutive)
        _share(rows, self.patterns, self._bases, len(self.quantities), error, sign, tile)
        return tile

    def moves(self, rows: Buffers) -> Moves:
        """In which no row shares an entry."""
        patterns, indptr, weights = self.patterns, rows.indptr, rows.weights
        if patterns.block:
            indptr = _expanded_rows(rows.weights, patterns.indptr)
            weights = np.empty(indptr[-1])
        targets = np.empty(indptr[-1], np.uint32)
        _number(self._table, rows, patterns, targets, weights)
        return Moves(indptr[:-1], indptr[1:], NO_BASE, targets, weights)

    def value(self, rows: Buffers, column: int, error: float, sign: float = 1.0) -> Measure:
        """`error` bounds the relative error of a sum's terms."""
        value, errors = np.empty((2, len(rows.choice)))
        _value(rows, self.patterns, len(self.quantities), column, error, sign, value, errors)
        return Measure(value, errors)

    def values(self, rows: Buffers, error: float) -> tuple[list[Measure], Floats | None]:
        """Every quantity but the duration, and then that. Their errors cover the duration's too."""
        values = [self.value(rows, column, error) for column in range(len(self.quantities))]
        if DURATION not in self.quantities:
            return values, None
        duration = values.pop().reward
        return [Measure(v.reward, v.error + error * np.abs(v.reward)) for v in values], duration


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
    bases: Words,
    width: int,
    error: float,
    sign: float,
    tile: Tile,
) -> None:
    for row in span(0, len(tile.first)):
        pattern = np.uint64(np.int64(rows.weights[row]))
        own, shared = row * np.uint64(width), pattern * np.uint64(width)
        value, size = (
            rows.values[own] + patterns.values[shared],
            rows.sizes[own] + patterns.sizes[shared],
        )
        first, last = patterns.indptr[pattern], patterns.indptr[pattern + np.uint64(1)]
        base = bases[np.uint64(rows.codes[row])]
        tile.first[row], tile.last[row], tile.base[row] = first, last, base
        tile.reward[row], tile.reward_error[row] = sign * value, _error(size, error)


@inline
def _error(size: float, error: float) -> float:
    return error * size + _RAISED_WEIGHTS if size else 0.0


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
) -> None:
    if not len(patterns.indptr):
        for k in span(0, len(targets)):
            targets[k] = number_of(table, rows.codes, k, 0)
        return
    at = np.uint64(0)
    for row in span(0, len(rows.choice)):
        for k in entries(patterns.indptr, int(rows.weights[row])):
            targets[at] = number_of(table, patterns.shifts, k, rows.codes[row] * patterns.block)
            weights[at] = patterns.weights[k]
            at += np.uint64(1)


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
        values[np.uint64(row)] = sign * value
        errors[np.uint64(row)] = _error(size, error)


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
