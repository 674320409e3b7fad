"""Turn a checked draft into a model, and bound what rounding does on the way.

With u the unit roundoff, each input number is within 2 u of what was written. A row of n entries
has a sum within (n + 1) u of the true one, and merging m repeats adds (m - 1) u. So a weight is
within (n + m + 4) u of the exactly rescaled one, plus the row's distance from 1 if it was left
as it is.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from core.formats.draft import LARGEST, Draft, Earnings, row_sums
from core.formats.reading import Reading
from core.model.listed import Model, TransitionRewards
from core.model.measures import Measure
from core.model.outline import reward_range
from core.numerics.arrays import ROUNDOFF, Floats, Ints, owners, pointers_from

_BLOCK = 1 << 18
_SECOND_ORDER = 1.001
"""Covers the products of rounding errors, which the bounds above leave out."""
_SMALLEST = 5e-324
_for_kernels = partial(np.require, dtype=np.float64, requirements=["C", "W"])


def blocks(indptr: Ints) -> Iterator[tuple[slice, slice, Ints]]:
    """Runs of whole rows that fit the cache: their rows, their entries and their own pointers."""
    cuts = np.searchsorted(indptr, np.arange(_BLOCK, indptr[-1], _BLOCK))
    for first, last in pairwise(sorted({0, *cuts.tolist(), len(indptr) - 1})):
        pointers = indptr[first : last + 1]
        yield slice(first, last), slice(int(pointers[0]), int(pointers[-1])), pointers - pointers[0]


def canonical_model(draft: Draft, sums: Floats, reading: Reading) -> Model:
    """Works in place, so that a large model is never held twice."""
    row_error = 2 * ROUNDOFF if draft.rates else _rescale(draft, sums)
    listed = _fold_rewards(draft, draft, row_error, reading)
    measures = _measures(draft, row_error, reading)
    draft.indices = np.ascontiguousarray(draft.indices, np.int32)
    most_repeats = _compact(draft)
    if most_repeats > 1 and not draft.repeats_are_usual:
        reading.warn("Transitions that were listed more than once have been added together.")
    _add_loops(draft)
    negative = [name for name, each in measures.items() if each.reward.min() < 0]
    outline = draft.outline(_range_of_rewards(draft))
    return Model(
        outline=replace(outline, measures=list(measures), negative_measures=negative),
        indptr=draft.indptr,
        indices=np.require(draft.indices, np.int32, ["C", "W"]),
        weights=_for_kernels(draft.weights),
        reward=_for_kernels(draft.reward),
        duration=None if draft.duration is None else _for_kernels(draft.duration),
        weight_error=(row_error + most_repeats * ROUNDOFF) * _SECOND_ORDER,
        reward_error=draft.reward_error,
        transition_rewards=listed,
        measures=measures,
    )


def _range_of_rewards(draft: Draft) -> float:
    error = 0.0 if draft.reward_error is None else draft.reward_error
    time = 1.0 if draft.duration is None else draft.duration
    if draft.reward_error is None and draft.duration is None:
        return reward_range(float(draft.reward.min()), float(draft.reward.max()))
    least, most = ((draft.reward + error) / time).min(), ((draft.reward - error) / time).max()
    return reward_range(float(least), float(most))


def _measures(draft: Draft, weight_error: float, reading: Reading) -> dict[str, Measure]:
    measures = {}
    for name, earned in draft.measures.items():
        with reading.measure(name, required=name in draft.default_measures):
            _fold_rewards(draft, earned, weight_error, reading)
            error = np.empty(0) if earned.reward_error is None else earned.reward_error
            measures[name] = Measure(_for_kernels(earned.reward), error)
    return measures


def _rescale(draft: Draft, sums: Floats) -> float:
    """Make rows sum to 1 within rounding. Returns a bound on the weights' relative error."""
    worst = 0.0
    for rows, entries, pointers in blocks(draft.indptr):
        counts, distance = np.diff(pointers), np.abs(sums[rows] - 1)
        close = distance <= counts * ROUNDOFF
        worst = max(worst, float(np.max((counts + 4) * ROUNDOFF + distance * close)))
        if not close.all():
            weights = draft.weights[entries]
            positive = weights > 0
            weights /= np.repeat(np.where(close, 1.0, sums[rows]), counts)
            # Underflow must not remove a transition.
            np.maximum(weights, _SMALLEST, out=weights, where=positive)
    return worst


def _fold_rewards(
    draft: Draft, earned: Earnings, weight_error: float, reading: Reading
) -> TransitionRewards | None:
    """Add the transitions' mean to each pair's. Gives them back, unless the mean says it all."""
    if earned.entry_reward is None:
        return None
    kept = np.flatnonzero(draft.weights)
    indptr = np.searchsorted(kept, draft.indptr)
    weights, amounts = draft.weights[kept], earned.entry_reward[kept]
    counts, terms = np.diff(indptr), weights * amounts
    folded = row_sums(terms, indptr)
    error = row_sums(np.abs(terms), indptr) * (weight_error + (counts + 2) * ROUNDOFF)
    # A weight or a product too small for float64 has no relative precision.
    tiny = (amounts != 0) & (np.minimum(weights, np.abs(terms)) < 1e-290)
    error += row_sums(tiny * (1 + np.abs(amounts)), indptr) * (4 * _SMALLEST)
    # The mean of equal rewards is that reward, however the probabilities were rounded.
    first = np.zeros(len(counts)) if draft.rates else amounts[indptr[:-1]]
    equal = row_sums(amounts != np.repeat(first, counts), indptr) == 0
    folded[equal], error[equal] = first[equal], 0.0
    fixed = np.array(earned.reward, np.float64)
    earned.add_reward(folded, error * _SECOND_ORDER)
    for pair in reading.where(np.abs(earned.reward) > LARGEST):
        text = f"the rewards add up to {earned.reward[pair]}, and the most is {LARGEST}."
        reading.add(draft.pair_fault(pair, text, earned.reward[pair]))
    reading.raise_faults()
    targets = draft.indices[kept].astype(np.int32)
    return None if equal.all() else TransitionRewards(fixed, indptr, targets, weights, amounts)


def _compact(draft: Draft) -> int:
    """Sort rows, merge repeats and drop zeros. Returns the most entries merged into one."""
    counts, kept, most_repeats = np.diff(draft.indptr), 0, 1
    for rows, entries, pointers in blocks(draft.indptr):
        targets, weights = draft.indices[entries], draft.weights[entries]
        rising = np.ones(len(targets) + 1, bool)
        rising[1:-1] = targets[1:] > targets[:-1]
        rising[pointers] = True
        if not (rising.all() and weights.all()):
            nonzero = weights > 0
            keys = (owners(pointers) << 32 | targets)[nonzero]
            order = np.argsort(keys, kind="stable")
            keys = keys[order]
            groups = np.append(np.flatnonzero(np.diff(keys, prepend=-1)), len(keys))
            most_repeats = max(most_repeats, int(np.diff(groups).max(initial=1)))
            weights, keys = row_sums(weights[nonzero][order], groups), keys[groups[:-1]]
            targets = keys & 0xFFFFFFFF
            counts[rows] = np.bincount(keys >> 32, minlength=len(pointers) - 1)
        draft.indices[kept : kept + len(targets)] = targets
        draft.weights[kept : kept + len(targets)] = weights
        kept += len(targets)
    draft.indptr = pointers_from(counts)
    draft.indices, draft.weights = draft.indices[:kept], draft.weights[:kept]
    return most_repeats


def _add_loops(draft: Draft) -> None:
    """In continuous time a row with no outflow becomes a loop, whose rate has no effect."""
    counts = np.diff(draft.indptr)
    if len(empty := np.flatnonzero(counts == 0)):
        places = draft.indptr[empty]
        draft.indices = np.insert(draft.indices, places, owners(draft.state_ptr)[empty])
        draft.weights = np.insert(draft.weights, places, 1.0)
        draft.indptr = pointers_from(np.maximum(counts, 1))
