"""What draws add to a row's targets and values, worked out once for all the rows that share it."""

from typing import NamedTuple

import numpy as np

from core.language.ir.allowance import limited_work
from core.language.native import frame
from core.language.native.compiler import Compiled
from core.language.native.generator import MOST_STATES, Generator
from core.language.program import COMPILING, Program, Quantities, Split
from core.numerics.arrays import Floats, Ints, pointers_from
from core.numerics.merging import sort_and_merge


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
        self.patterns, self.most_outcomes = NO_PATTERNS, 0
        self._outer: Compiled | None = None
        with COMPILING, limited_work():
            if quantities not in program.tabulated and (split := program.split(quantities)):
                program.tabulated[quantities] = Compiled(split.outer), *_tabulated(program, split)
        if quantities in program.tabulated:
            self._outer, self.patterns, self.most_outcomes = program.tabulated[quantities]

    def generator(self, states: int = MOST_STATES) -> Generator:
        if self._outer is None:
            return self.program.generator(self.quantities, states)
        program = self.program
        return Generator(
            self._outer, lambda *found: program.fault(program.step(self.quantities), *found), states
        )


def _tabulated(program: Program, split: Split) -> tuple[Patterns, int]:
    """A pattern that fails is a fault only if exploring meets a state that has it."""
    compiled, width = Compiled(split.inner, quickly=split.patterns < 1000), split.inner.values
    counts = np.zeros(split.patterns, np.int64)
    values, sizes = np.zeros((2, split.patterns, width))

    generator, start, shifts, weights = program.running(compiled), 0, [], []
    for rows in generator.batches(np.arange(split.patterns).reshape(-1, 1)):
        own, targets = start + np.flatnonzero(np.diff(rows.state_ptr)), rows.codes.astype(np.uint32)
        indptr = sort_and_merge(rows.indptr[:-1], rows.indptr[1:], targets, rows.weights)
        counts[own], start = np.diff(indptr), start + len(rows.state_ptr) - 1
        values[own], sizes[own] = rows.values.reshape(-1, width), rows.sizes.reshape(-1, width)
        shifts.append(targets[: indptr[-1]])
        weights.append(rows.weights[: indptr[-1]].copy())
    entries = np.concatenate(shifts, dtype=np.int64), np.concatenate(weights)
    patterns = Patterns(pointers_from(counts), *entries, values.ravel(), sizes.ravel(), split.block)
    return patterns, int(generator.frame[frame.MOST_MOVES])
