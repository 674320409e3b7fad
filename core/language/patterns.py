"""What draws add to a row's targets and values, worked out once for all the rows that share it."""

from typing import NamedTuple

import numpy as np

from core.language.native import frame
from core.language.native.compiler import Compiled
from core.language.native.generator import MOST_STATES, Generator
from core.language.program import Program, Quantities, Split
from core.numerics.arrays import Floats, Ints, owners, pointers_from


class Patterns(NamedTuple):
    """Pattern p has the entries `indptr[p]:indptr[p + 1]`. One that would fail has none."""

    indptr: Ints
    shifts: Ints
    weights: Floats
    values: Floats
    sizes: Floats
    block: int
    """Every shift is less than this. They rise within a pattern."""


_NO_INTS, _NO_FLOATS = np.empty(0, np.int64), np.empty(0)
NO_PATTERNS = Patterns(_NO_INTS, _NO_INTS, _NO_FLOATS, _NO_FLOATS, _NO_FLOATS, 0)


class Stepper:
    """The quickest way to a program's rows with some quantities. Threads may share it."""

    def __init__(self, program: Program, quantities: Quantities) -> None:
        self.program, self.quantities = program, quantities
        self.patterns, self.roundings = NO_PATTERNS, 0
        self._outer: Compiled | None = None
        if split := program.split(quantities):
            self._outer = Compiled(split.outer)
            self.patterns, self.roundings = _tabulated(program, split)

    def generator(self, states: int = MOST_STATES) -> Generator:
        if self._outer is None:
            return self.program.generator(self.quantities, states)
        program = self.program
        return Generator(
            self._outer, lambda c: program.fault(program.step(self.quantities), c), states
        )


def _tabulated(program: Program, split: Split) -> tuple[Patterns, int]:
    compiled = Compiled(split.inner, quickly=split.patterns < 1000)
    generator, width = program.running(compiled), split.inner.values
    counts = np.zeros(split.patterns, np.int64)
    values, sizes = np.zeros((2, split.patterns * width))
    shifts, weights, start = [np.empty(0, np.int64)], [np.empty(0)], 0
    numbers = np.arange(split.patterns).reshape(-1, 1)
    while start < split.patterns:
        generator.aim(numbers[start : start + MOST_STATES])
        status, rows = compiled.call(generator.frame.ctypes.data), generator.written()
        stop = start + len(rows.choice)
        counts[start:stop] = np.diff(rows.indptr)
        values[start * width : stop * width], sizes[start * width : stop * width] = (
            rows.values,
            rows.sizes,
        )
        if stop > start:
            shifts.append(rows.codes.copy())
            weights.append(rows.weights.copy())
        elif status == frame.FULL:
            generator.grow()
        # No state may have a pattern that fails, so exploring reports it only if one does.
        start = stop + (status == frame.FAILED)
    indptr, moved = pointers_from(counts), np.concatenate(shifts)
    order = np.lexsort((moved, owners(indptr)))
    entries = moved[order], np.concatenate(weights)[order]
    roundings = int(generator.frame[frame.ROUNDINGS]) + 16
    return Patterns(indptr, *entries, values, sizes, split.block), roundings
