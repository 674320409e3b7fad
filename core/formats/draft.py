"""What every reader makes: a model in compressed rows, not yet checked."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import Fault
from core.formats.reading import Place
from core.model.outline import Objective, Outline
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Ints32, Json

LARGEST = 1e100
"""Sums, products and squares of numbers up to this size cannot overflow."""

Locate = Callable[[int], Place]


MOST_MEASURES = 64


@dataclass
class Earnings:
    """A reward or a measure, as it was listed."""

    reward: Floats
    entry_reward: Floats | None = None
    """Earned when that transition happens."""
    reward_error: Floats | None = None

    def add_reward(self, more: Floats, error: Floats | float = 0.0) -> None:
        """Add to each pair's reward. The two may cancel, so the rounding error is kept."""
        with np.errstate(all="ignore"):
            size = np.where((self.reward != 0) & (more != 0), abs(self.reward) + abs(more), 0.0)
            self.reward = self.reward + more
        total = 3 * ROUNDOFF * size + error
        if self.reward_error is not None:
            total += self.reward_error
        self.reward_error = total if total.any() else None


@dataclass(kw_only=True)
class Draft(Earnings):
    """The fields of `Model` and `Outline`, except that rows may be unsorted, repeat a target,
    hold zeros or hold nonsense. The pointers must be sound. Validation reuses the arrays."""

    state_ptr: Ints
    indptr: Ints
    indices: NDArray[np.integer[Any]]
    weights: Floats
    locate_entry: Locate
    locate_pair: Locate
    rates: bool = False
    duration: Floats | None = None
    measures: dict[str, Earnings] = field(default_factory=dict)
    default_measures: list[str] = field(default_factory=list)
    """Those that the file calls measures. Any other is left out if it has a fault."""
    question: Json = field(default_factory=dict)
    name: str = ""
    objective: Objective = "max"
    initial: int = 0
    start_chances: Floats | None = None
    state_names: list[str] | None = None
    action_names: list[str] | None = None
    action_ids: Ints32 | None = None
    labels: dict[str, Ints] = field(default_factory=dict)
    row_total: float | None = 1.0
    """What a row of probabilities must sum to: 100 for percentages, and None for counts."""
    repeats_are_usual: bool = False
    """Whether a row may repeat a target without a warning, as generated rows often do."""
    reported: bool = False
    """Whether the reader has reported each NaN and each negative index that it stored."""

    @property
    def states(self) -> int:
        return len(self.state_ptr) - 1

    def earnings(self) -> Earnings:
        return Earnings(self.reward, self.entry_reward, self.reward_error)

    def outline(self, reward_range: float = 0.0) -> Outline:
        timed = self.duration is not None
        return Outline(
            state_ptr=self.state_ptr,
            reward_range=reward_range,
            name=self.name,
            objective=self.objective,
            time="continuous" if self.rates else "semi_markov" if timed else "discrete",
            initial=self.initial,
            start_chances=self.start_chances,
            state_names=self.state_names,
            action_names=self.action_names,
            action_ids=self.action_ids,
            labels=self.labels,
            measures=list(self.measures),
            default_measures=self.default_measures,
            question=self.question,
        )

    def pair_fault(
        self, pair: int, text: str, value: object = None, place: Place | None = None
    ) -> Fault:
        outline, pairs = self.outline(), np.array([pair])
        state = outline.state_name(int(outline.owners_of(pairs)[0]))
        action = outline.names_of_actions(pairs)[0]
        return (place or self.locate_pair(pair)).fault(text, value, state, action)

    def entry_fault(self, entry: int, text: str, value: object = None) -> Fault:
        pair = int(np.searchsorted(self.indptr, entry, side="right")) - 1
        return self.pair_fault(pair, text, value, self.locate_entry(entry))


def row_sums(values: NDArray[Any], pointers: Ints) -> Floats:
    """The sum of each row, where rows may be empty."""
    sums, filled = np.zeros(len(pointers) - 1), np.flatnonzero(np.diff(pointers))
    if len(filled):
        with np.errstate(all="ignore"):
            sums[filled] = np.add.reduceat(values, pointers[filled], dtype=np.float64)
    return sums
