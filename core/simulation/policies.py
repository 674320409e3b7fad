"""A policy's side of the seam: compiled expressions, or a table by state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.language.ir import lanes
from core.language.native.compiler import Compiled
from core.language.states.space import hashed
from core.numerics.arrays import Floats, Ints, pointers_from
from core.packets import Packet
from core.simulation.dynamics import Dynamics, ProgramDynamics, compiled
from core.simulation.seam import Table


@dataclass(frozen=True)
class Entries:
    """A table's rows, in any order. A state has one, or one for each chance or for each change."""

    codes: Ints
    actions: Ints
    step: Ints
    chance: Floats


@dataclass(frozen=True)
class Actor:
    """A policy as simulators get it. A chain has neither expressions nor entries."""

    path: str = "policy"
    """The option that gave it."""
    expressions: Mapping[str, Any] | None = None
    entries: Entries | None = None

    def table(self) -> Table:
        if self.entries is None or not len(self.entries.step):
            return Table()
        entries = self.entries
        order = np.lexsort((entries.step, *entries.codes.T))
        codes, chance = entries.codes[order], entries.chance[order]
        is_first = np.r_[True, (codes[1:] != codes[:-1]).any(axis=1)]
        count, indptr = int(is_first.sum()), pointers_from(np.bincount(is_first.cumsum() - 1))
        above = np.zeros(len(chance))
        for entry in np.flatnonzero((chance < 1) & ~is_first):
            above[entry] = above[entry - 1] + chance[entry - 1] * (chance[entry - 1] < 1)
        states = hashed(codes[is_first].ravel(), count, codes.shape[1], count)
        return Table(states, indptr, entries.step[order], above, entries.actions[order].ravel())

    def function(self, dynamics: Dynamics) -> Compiled | None:
        """What decides in each lane, after any table has had its turn."""
        if not isinstance(dynamics, ProgramDynamics):
            return None
        program = dynamics.program
        if self.expressions is not None:
            first = lanes.FIRST_DIGIT + len(program.states.variables)
            digits = program.action_digits(self.expressions, self.path)
            return dynamics.writing(words=list(enumerate(digits, first)))
        sampled = program.random_action() if dynamics.manner.wanders else program.sole_action()
        return sampled and compiled(sampled)

    @property
    def is_plain(self) -> bool:
        """Whether it takes one action in each state, at every step."""
        entries = self.entries
        return entries is None or not (entries.step.any() or (entries.chance < 1).any())

    def packet(self) -> Packet:
        return vars(self) | {"entries": self.entries and vars(self.entries)}

    @classmethod
    def from_packet(cls, packet: Packet) -> "Actor":
        entries = packet["entries"] and Entries(**packet["entries"])
        return cls(packet["path"], packet["expressions"], entries)
