"""The seam of simulation: a state, an action and random numbers give the next state and rewards.

`core/language/ir/lanes.py` describes the record of one path. A compiled function is given by its
address, which is 0 if there is none.
"""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Ints
from core.numerics.codes import Codes

NO_INTS, NO_FLOATS = np.empty(0, np.int64), np.empty(0)
NO_CODES = Codes(1, np.empty(0, np.uint64), np.empty(0, np.uint32), NO_INTS, np.empty(0, np.int32))


class Functions(NamedTuple):
    classify: int
    """Says whether a lane's state ends its path."""
    decide: int
    step: int


class Listing(NamedTuple):
    """A listed model, whose state digit is the state's number and whose action digit is a pair."""

    indptr: Ints = NO_INTS
    targets: Ints = NO_INTS
    running: Floats = NO_FLOATS
    """The sum of a row's weights, up to and including each entry."""
    amounts: Floats = NO_FLOATS
    """What each entry adds to the first quantity, if any does."""
    flows: Floats = NO_FLOATS
    """Each pair's quantities, side by side."""
    duration: Floats = NO_FLOATS
    ends: Ints = NO_INTS
    """How each state ends a path, if any does."""


class Radix(NamedTuple):
    """How the digits of a state make its code."""

    word: Ints
    stride: Ints


class Table(NamedTuple):
    """A policy by state. State k has the entries `indptr[k]:indptr[k + 1]`, in the order of their
    steps."""

    states: Codes = NO_CODES
    indptr: Ints = NO_INTS
    step: Ints = NO_INTS
    """The step from which an entry applies."""
    above: Floats = NO_FLOATS
    """The entry applies to random numbers from this on, unless a later one does too."""
    digits: Ints = NO_INTS
    """The digits of each entry's action, side by side."""


class Rule(NamedTuple):
    """How a path's sums are formed."""

    quantities: int
    is_continuous: bool
    draws_time: bool
    """In continuous time, whether a stay is drawn. Its mean serves a long-run average better."""
    decay: float
    """−ln of the discount for a unit of time."""
    least_weight: float
    """A path ends once its discount is below this."""


class Sample(NamedTuple):
    """Lanes as they were at some steps, with the time that each such step then took."""

    words: Ints
    times: Floats
    every: int
    """About one step in this many is taken."""
