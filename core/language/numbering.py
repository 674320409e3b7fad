"""From rows as native code writes them to rows whose targets are the states' numbers."""

import numpy as np

from core.language.native.generator import Buffers
from core.language.patterns import Patterns, Stepper
from core.language.program import DURATION, Program, Quantities
from core.language.states import States
from core.model.measures import Measure
from core.model.rows import Tile
from core.numerics.arrays import Flags, Floats, Ints, Words
from core.numerics.codes import Bits, Codes, has_bit, number_of, rank
from core.numerics.compiling import kernel
from core.numerics.csr import entries, shifted, span
from core.numerics.sweeps import NO_BASE, Moves

_RAISED_WEIGHTS = 1e-190
"""Bounds what the chances that were raised to the least weight add to a value."""


class Numbering(Stepper):
    def __init__(self, program: Program, quantities: Quantities, states: States) -> None:
        super().__init__(program, quantities)
        self.states, self._table = states, states.table
        self._shifts = self.patterns.shifts.astype(np.uint32)
        self._shared = bool(self.block and len(states.bits) and _unbroken(states.bits, self.block))
        """Whether the rows of a pattern can all use its entries, each from a base of its own."""

    def moves(self, rows: Buffers, shared: bool = True) -> Moves:
        patterns, count = self.patterns, len(rows.choice)
        if self._shared and shared:
            (first, last), base = np.empty((2, count), np.int64), np.empty(count, np.uint32)
            _share(self._table, rows, patterns, first, last, base)
            return Moves(first, last, base, self._shifts, patterns.weights)
        indptr, weights = rows.indptr, rows.weights
        if self.block:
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

    def mark(self, tile: Tile, shift: int, marks: Flags) -> None:
        """Mark the blocks of 2^shift states to which a tile's rows lead."""
        _mark(tile, shift, marks)


@kernel
def _unbroken(bits: Bits, block: int) -> bool:
    """Whether, in each block of codes, those of states follow each other without a gap."""
    for start in range(0, 64 * len(bits), block):
        runs, before = 0, False
        for code in range(start, min(start + block, 64 * len(bits))):
            here = has_bit(bits, code)
            runs, before = runs + (here and not before), here
        if runs > 1:
            return False
    return True


@kernel
def _share(
    table: Codes, rows: Buffers, patterns: Patterns, first: Ints, last: Ints, base: Words
) -> None:
    for row in span(0, len(first)):
        pattern = np.int64(rows.weights[row])
        first[row] = patterns.indptr[np.uint64(pattern)]
        last[row] = patterns.indptr[np.uint64(pattern + 1)]
        shift = patterns.shifts[np.uint64(first[row])]
        base[row] = rank(table, rows.codes[row] + shift) - shift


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
            targets[at] = number_of(table, patterns.shifts, k, rows.codes[row])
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
        errors[np.uint64(row)] = error * size + _RAISED_WEIGHTS if size else 0.0


@kernel
def _mark(tile: Tile, shift: int, marks: Flags) -> None:
    for row in span(0, len(tile.first)):
        base = tile.base[row] if len(tile.base) else np.uint32(0)
        for k in span(tile.first[row], tile.last[row]):
            marks[np.uint64(shifted(base, tile.targets[k]) >> shift)] = True
