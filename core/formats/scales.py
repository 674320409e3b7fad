"""What the numbers of a matrix are: probabilities, percentages, counts or a generator's rates."""

import numpy as np

from core.errors import Fault
from core.formats.draft import Draft, row_sums
from core.formats.reading import Reading, listed
from core.formats.validate import NEAR, ROW_SUM_TOLERANCE, column_sums, sums_to_one
from core.numerics.arrays import Flags, Floats, owners, pointers_from

_MOST_DIGITS = 7


def distance_from_whole(sums: Floats, signed: bool = False) -> float:
    """How far rows are from summing to 1 or 100, or to 0 if signed. Empty rows do not count."""
    if signed:
        return float(np.abs(sums).max(initial=0))
    sums = sums[sums != 0]
    return float(min(np.abs(sums / unit - 1).max() for unit in (1, 100))) if len(sums) else np.inf


@np.errstate(all="ignore")
def settle_matrix(draft: Draft, reading: Reading) -> None:
    time, weights = reading.options.time, draft.weights
    draft.rates = time == "continuous"
    diagonal = draft.indices == owners(draft.state_ptr)[owners(draft.indptr)]
    if time != "discrete" and np.any(diagonal & (weights < 0)):
        _settle_generator(draft, diagonal & (weights < 0), reading)
    if np.any(weights < 0):
        return
    sums, chain = row_sums(weights, draft.indptr), np.all(np.diff(draft.state_ptr) == 1)
    moving = row_sums(weights * ~diagonal, draft.indptr) > 0
    settled = draft.rates or sums_to_one(sums).all()
    if not settled and not settle_percentages(draft, sums[moving], reading):
        totals = column_sums(draft)
        across = distance_from_whole(totals) if np.count_nonzero(totals) >= len(sums) else np.inf
        if across <= NEAR and 4 * across < distance_from_whole(sums):
            # Left for the validator, which says that the matrix looks transposed.
            weights /= 100 if totals.max() > 2 else 1
            return
        if chain and _are_counts(weights, diagonal, time):
            settle_counts(draft, reading)
    if chain:
        _absorb(draft, ~moving & (sums > 0), sums == 0, reading)


def settle_percentages(draft: Draft, sums: Floats, reading: Reading) -> bool:
    if found := len(sums) > 0 and bool(np.all(np.abs(sums / 100 - 1) <= NEAR / 4)):
        reading.assume("The rows sum to 100, so their numbers were read as percentages.")
        draft.row_total = 100.0
    return found


def settle_counts(draft: Draft, reading: Reading) -> None:
    reading.assume("The numbers were read as counts, and each row was divided by its sum.")
    draft.row_total = None


def _are_counts(weights: Floats, diagonal: Flags, time: str | None) -> bool:
    """With nothing on the diagonal, whole numbers could as well be rates."""
    whole = bool(np.all(weights == np.floor(weights))) and weights.max(initial=0) > 1
    return whole and (time == "discrete" or bool(weights[diagonal].any()))


def _absorb(draft: Draft, staying: Flags, empty: Flags, reading: Reading) -> None:
    """Give a chain's empty rows a loop. One of 1 may also stand among percentages."""
    if draft.row_total == 100:
        draft.weights[staying[owners(draft.indptr)] & (draft.weights == 1)] = 100
    if not empty.any() or empty.all():
        return
    states, locate = np.flatnonzero(empty), draft.locate_entry
    names = listed(map(draft.outline().state_name, states.tolist()))
    reading.assume(f"These states have no row, or one of zeros, and were made absorbing: {names}.")
    places = draft.indptr[states]
    before = np.insert(np.arange(len(draft.weights)), places, 0)
    draft.locate_entry = lambda entry: locate(int(before[entry]))
    draft.indices = np.insert(draft.indices, places, states)
    draft.weights = np.insert(draft.weights, places, draft.row_total or 1.0)
    for earned in (draft, *draft.measures.values()):
        if earned.entry_reward is not None:
            earned.entry_reward = np.insert(earned.entry_reward, places, 0.0)
    draft.indptr = pointers_from(np.diff(draft.indptr) + empty)


def _settle_generator(draft: Draft, diagonal: Flags, reading: Reading) -> None:
    """Clear each diagonal entry that is minus the rest of its row, as far as rounding allows."""
    weights, pair = draft.weights, owners(draft.indptr)
    off, slack = np.abs(row_sums(weights, draft.indptr)), _rounding(weights)
    balanced = off <= row_sums(slack, draft.indptr)
    columns = np.abs(np.bincount(draft.indices, weights)) <= np.bincount(draft.indices, slack)
    exact = off <= ROW_SUM_TOLERANCE * row_sums(np.abs(weights), draft.indptr)
    if not balanced.all():
        hint = "If the matrix is a generator, each row must sum to 0."
        transposed = " The columns do, so set `transpose`." * bool(columns.all())
        reading.assumptions.append(Fault(hint + transposed))
    elif not draft.rates:
        reading.warn("The rows sum to 0, so the matrix was read as rates in continuous time.")
        draft.rates = True
    if draft.rates:
        weights[diagonal & balanced[pair]] = 0.0
    if draft.rates and balanced.all() and not exact.all():
        text = f"The rows miss 0 by up to {off.max():.3g}, so the diagonal was not used."
        reading.warn(text + " The columns sum to 0: see `transpose`." * bool(columns.all()))


def _rounding(weights: Floats) -> Floats:
    """Half a unit of each number's last digit, if all are cut to a few decimals or digits."""
    sizes = np.abs(weights)
    slack = ROW_SUM_TOLERANCE / 2 * sizes
    leading = 10.0 ** np.floor(np.log10(np.where(sizes > 0, sizes, 1)))
    for scale in (np.ones(len(sizes)), leading):
        for digits in range(_MOST_DIGITS):
            units = sizes / scale * 10**digits
            if np.allclose(units, np.round(units), rtol=1e-12, atol=0):
                # With fewer digits than these, a mistake could pass for rounding.
                half = 0.5001 * scale / 10 ** max(digits, 2)
                slack = np.maximum(slack, half * (sizes > 0))
                break
    return slack
