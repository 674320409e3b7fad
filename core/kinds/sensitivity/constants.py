"""Differentiate a policy's chain by a constant of the model, through its laws and rewards.

The model is read again with the constant moved by one and by two small steps either way, and the
rows are differenced to fourth order. That leaves an error of about 1e-10 of each entry. Only the
rows are differenced. The gain's derivative then follows from them as it does from any others.
"""

import re
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from core.errors import Fault, InputError
from core.language.front_ends import program_of
from core.language.program import REWARD, Program
from core.language.states.outline import VariableOutline
from core.numerics.arrays import Floats, Ints32, owners, pointers_from

_STEPS = (2.0**-13, 2.0**-19, 2.0**-25)
"""Shares of the constant. The first balances rounding against curvature. The others are for a
constant that lies close to a corner, or to the end of what it may be."""
_MULTIPLES = (-2, -1, 1, 2)
_CORNER = 1e-5
"""A fourth difference above this share of the first shows a corner or a jump."""
_NOISE = 1e-12
_ENTRY = re.compile(r"\[(\d{1,9})\]")


class Chain(NamedTuple):
    """Weights and rewards, or their derivatives. A semi-Markov step's are per unit time."""

    matrix: csr_array
    reward: Floats


class _NoDerivativeError(Exception):
    """Its text says what the constant does, as the end of a sentence."""


def derivative_by(name: str, outline: VariableOutline, choices: Ints32, path: str) -> Chain:
    """For the policy that makes these choices. `name` may be an entry of a list, as `wear[2]`."""
    key, indices = name.partition("[")[0], [int(each) for each in _ENTRY.findall(name)]
    program = program_of(outline.source)
    holder, indices = [deepcopy(program.constants[key])], [0, *indices]
    inner: Any = holder
    for index in indices[:-1]:
        inner = inner[index]
    value, centre = inner[indices[-1]], _chain(program, outline, choices)

    def moved_by(step: float) -> Chain:
        inner[indices[-1]] = value + step
        source = replace(outline.source, constants=outline.source.constants | {key: holder[0]})
        try:
            return _chain(program_of(source), outline, choices)
        except InputError as error:
            text = f"changes the set of states, or cannot move a little. At {value + step}: {error}"
            raise _NoDerivativeError(text) from None

    reasons = []
    for share in _STEPS:
        step = share * (abs(value) or 1.0)
        try:
            return _differenced(centre, [moved_by(k * step) for k in _MULTIPLES], step)
        except _NoDerivativeError as reason:
            reasons.append(reason)
    message = f"{path}: there is no derivative by {name!r}, because it {reasons[0]}"
    raise InputError(Fault(message, path=path, value=name))


def _chain(program: Program, outline: VariableOutline, choices: Ints32) -> Chain:
    """The program's rows for the outline's states, whose codes may be laid out differently."""
    layout, quantities = outline.layout, program.quantities(REWARD)
    same_actions = program.actions.documents() == outline.actions.documents()
    if not same_actions or [v.document() for v in program.states.variables] != [
        v.document() for v in layout.variables
    ]:
        raise _NoDerivativeError("changes the set of states or of actions.")
    codes = outline.space.codes_in(0, outline.states)
    codes = program.states.encode([layout.digits(codes, each) for each in layout.variables])
    parts = [
        (np.diff(rows.indptr), rows.codes.copy(), rows.weights.copy(), rows.values.copy())
        for rows in program.generator(quantities).batches(codes, choices)
    ]
    counts, targets, weights, values = map(np.concatenate, zip(*parts, strict=True))
    if len(counts) < outline.states:
        raise _NoDerivativeError("decides whether the policy's actions are allowed.")
    digits = [program.states.digits(targets, each) for each in program.states.variables]
    targets = outline.space.numbers(layout.encode(digits))
    if (targets < 0).any():
        raise _NoDerivativeError("changes the set of states.")
    indptr, values = pointers_from(counts), values.reshape(-1, len(quantities))
    duration = values[:, 1] if len(quantities) > 1 else np.ones(outline.states)
    rates = weights / duration[owners(indptr)]
    matrix = csr_array((rates, targets, indptr), (outline.states, outline.states))
    matrix.sum_duplicates()
    return Chain(matrix, values[:, 0] / duration)


def _differenced(centre: Chain, moved: list[Chain], step: float) -> Chain:
    pattern = centre.matrix.indptr, centre.matrix.indices
    for each in moved:
        # A weight that merely underflows on one side does not count.
        on_one_side = abs(each.matrix.sign() - centre.matrix.sign())
        if on_one_side.multiply(each.matrix + centre.matrix).max() > _NOISE:
            raise _NoDerivativeError("changes which moves can happen.")
    rows = owners(pattern[0].astype(np.int64))
    weights = _slope(centre.matrix.data, [each.matrix[rows, pattern[1]] for each in moved], step)
    reward = _slope(centre.reward, [each.reward for each in moved], step)
    if not (weights.any() or reward.any()):
        raise _NoDerivativeError("changes nothing under this policy.")
    return Chain(csr_array((weights, pattern[1], pattern[0]), centre.matrix.shape), reward)


def _slope(centre: Floats, moved: list[Floats], step: float) -> Floats:
    far_below, below, above, far_above = (each - centre for each in moved)
    change, noise = far_above - far_below, _NOISE * np.abs(centre)
    fourth = np.abs(far_below + far_above - 4 * (below + above))
    if (fourth > _CORNER * np.abs(change).max() + noise).any():
        raise _NoDerivativeError("is at a corner or a jump of the model's numbers.")
    slope: Floats = (8 * (above - below) - change) / (12 * step)
    return np.where(np.abs(change) > noise / 1000, slope, 0.0)
