"""The one validator. It reports all of a draft's faults together, or makes the model."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from core.errors import InputError, suggestion
from core.formats.draft import LARGEST, Draft, Earnings, row_sums
from core.formats.numerals import number
from core.formats.reading import Place, Reading, shown
from core.formats.rounding import blocks, canonical_model
from core.model.listed import Model
from core.numerics.arrays import Flags, Floats, owners

ROW_SUM_TOLERANCE = 1e-6
NEAR = 0.02
"""How far the sum of rounded probabilities may be from 1 and still show what was meant."""
# 0.333333 three times is within the tolerance, though its rounded sum is not.
_TOLERANCE = ROW_SUM_TOLERANCE * (1 + 1e-6)
_MOST_ENTRIES_TRANSPOSED = 5_000_000


def validate(draft: Draft, reading: Reading) -> Model:
    reading.limits.check_model(draft.states, max(len(draft.indices), len(draft.reward)))
    if draft.states == 0:
        reading.raise_faults()
        raise InputError("The model has no transitions.")
    _check_names(draft, reading)
    _apply_options(draft, reading)
    sums = _check_entries(draft, reading)
    if not draft.rates:
        _check_sums(draft, sums, reading)
    _check_earnings(draft, draft, "reward", reading)
    _check_durations(draft, reading)
    reading.raise_faults()
    _check_measures(draft, reading)
    model = canonical_model(draft, sums, reading)
    if not model.reward.any():
        reading.warn("Every reward is 0, so the gain is 0 under any policy.")
    return model


def _check_names(draft: Draft, reading: Reading) -> None:
    others = [draft.name, *draft.labels, *draft.measures]
    for names in (others, draft.state_names or [], draft.action_names or []):
        try:
            "".join(names).encode()
        except UnicodeEncodeError as error:
            raise InputError("A name holds a character that is not Unicode.") from error
    for kind, names in (("states", draft.state_names or []), ("actions", draft.action_names or [])):
        if len(set(names)) < len(names):
            name = Counter(names).most_common(1)[0][0]
            reading.add(Place().fault(f"two {kind} are named {shown(name)}.", name))
    for state in reading.where(np.diff(draft.state_ptr) == 0):
        name = draft.outline().state_name(state)
        reading.add(Place().fault("it has no action. Every state needs one.", state=name))
    if draft.action_ids is not None and draft.action_names:
        keys = owners(draft.state_ptr) * len(draft.action_names) + draft.action_ids
        order = np.argsort(keys, kind="stable")
        for position in reading.where(np.diff(keys[order]) == 0, offset=1):
            reading.add(draft.pair_fault(order[position], "the state has this action twice."))


def _apply_options(draft: Draft, reading: Reading) -> None:
    options = reading.options
    draft.objective = options.objective or draft.objective
    if options.time is not None and draft.rates != (options.time == "continuous"):
        held = "rates" if draft.rates else "probabilities"
        reading.add(Place(path="time").fault(f"the model holds {held}.", options.time))
    if options.reward is not None and not reading.reward_chosen:
        reading.warn(f"The model has one unnamed reward, which stands for {shown(options.reward)}.")
    if options.initial is not None:
        set_initial(draft, options.initial, Place(path="initial"), reading)


def set_initial(draft: Draft, name: str, place: Place, reading: Reading) -> None:
    names = draft.outline().all_state_names()
    if name in names:
        draft.initial, draft.start_chances = names.index(name), None
    else:
        text = f"the model has no state {shown(name)}.{suggestion(name, names)}"
        reading.add(place.fault(text, name))


def set_start(draft: Draft, chances: Mapping[str, Any], place: Place, reading: Reading) -> None:
    """Take the chance of starting in each of several states."""
    numbers = {name: state for state, name in enumerate(draft.outline().all_state_names())}
    by_state = np.zeros(draft.states)
    for name, given in chances.items():
        try:
            chance = number(str(given))
        except ValueError:
            chance = math.nan
        if name not in numbers:
            text = f"the model has no state {shown(name)}.{suggestion(name, numbers)}"
            return reading.add(place.fault(text, name))
        if not 0 <= chance <= 1:
            text = f"the chance of state {shown(name)} must be from 0 to 1, not {shown(given)}."
            return reading.add(place.fault(text, given))
        by_state[numbers[name]] = chance
    total = math.fsum(by_state)
    if not abs(total - 1) <= _TOLERANCE:
        return reading.add(place.fault(f"the chances sum to {total:.12g}, not 1.", total))
    draft.initial = int(np.flatnonzero(by_state)[0])
    draft.start_chances = by_state / total if np.count_nonzero(by_state) > 1 else None
    return None


def _out_of_range(values: Floats, draft: Draft, least: float) -> Flags:
    wrong = (values < least) | (values > LARGEST)
    return wrong if draft.reported else wrong | np.isnan(values)


def _complaint(word: str, value: float) -> str:
    if not np.isfinite(value):
        return f"the {word} is {value}, not a finite number."
    if abs(value) > LARGEST:
        return f"the {word} {value} is too large: sums could overflow. The most is {LARGEST}."
    return f"the {word} {value} is negative."


def _check_entries(draft: Draft, reading: Reading) -> Floats:
    """Returns each row's sum, which is NaN where a weight is at fault."""
    word = "rate" if draft.rates else "probability"
    sums = np.empty(len(draft.reward))
    for rows, entries, pointers in blocks(draft.indptr):
        targets, weights = draft.indices[entries], draft.weights[entries]
        outside = targets >= draft.states
        for entry in reading.where(outside | (targets < 0) & (not draft.reported), entries.start):
            target = int(draft.indices[entry])
            text = f"the next state is {target}, but states run from 0 to {draft.states - 1}."
            reading.add(draft.entry_fault(entry, text, target))
        wrong = _out_of_range(weights, draft, least=0)
        for entry in reading.where(wrong, entries.start):
            weight = float(draft.weights[entry])
            reading.add(draft.entry_fault(entry, _complaint(word, weight), weight))
        sums[rows] = row_sums(np.where(wrong, np.nan, weights), pointers)
    return sums


def sums_to_one(sums: Floats) -> Flags:
    return np.abs(sums - 1) <= _TOLERANCE


def _check_sums(draft: Draft, sums: Floats, reading: Reading) -> None:
    unit = draft.row_total
    off = (sums == 0 if unit is None else ~sums_to_one(sums / unit)) & ~np.isnan(sums)
    if not off.any():
        return
    totals = column_sums(draft)
    worst = np.abs(totals[totals != 0] - 1).max(initial=0)
    if np.count_nonzero(totals) >= max(2, len(sums)) and worst <= min(
        NEAR, np.abs(sums[off] - 1).max() / 4
    ):
        text = (
            "The columns sum to 1 and the rows do not, so the matrix looks transposed: "
            "a row should hold the probabilities of leaving one state. If so, set `transpose`."
        )
        if reading.options.normalize:
            reading.warn(text)
        else:
            reading.add(Place().fault(text))
    if reading.options.normalize:
        reading.warn(f"Rows that did not sum to 1 were rescaled: {int(off.sum()):,}.")
        off = sums == 0
    for pair in reading.where(off):
        total, first = f"{sums[pair]:.12g}", int(draft.indptr[pair])
        place = draft.locate_entry(first) if first < draft.indptr[pair + 1] else None
        text = f"the probabilities sum to {total}, not {unit or 1:g}. {_advice(draft, sums, pair)}"
        reading.add(draft.pair_fault(pair, text, total, place))


def _advice(draft: Draft, sums: Floats, pair: int) -> str:
    """The likely cause of a wrong sum."""
    outline, total = draft.outline(), float(sums[pair])
    state = int(outline.owners_of(np.array([pair]))[0])
    siblings = sums[draft.state_ptr[state] : draft.state_ptr[state + 1]]
    completing = sums_to_one(siblings + total) & (siblings > 0)
    completing[pair - draft.state_ptr[state]] = False
    if total == 0:
        return (
            "There is nothing to rescale. To forbid an action, leave it out, or in the arrays P "
            'and R give it the R "-inf".'
        )
    if completing.any():
        other = outline.actions_of(state)[int(np.argmax(completing))]
        return f"With those of {shown(other)} they do: is one of the two actions misspelt?"
    if outline.state_name(state).casefold() in ("total", "totals", "sum"):
        return "If this is a row of totals, remove it."
    if draft.row_total == 100:
        return "If they are rounded, ask for `normalize`."
    weights = draft.weights[draft.indptr[pair] : draft.indptr[pair + 1]]
    if weights.max() > 1:
        return "If they are counts or percentages, ask for `normalize`. If rates, set `time`."
    if draft.action_ids is None and abs(total - round(total)) < ROW_SUM_TOLERANCE < total - 1:
        return "Are the actions missing, or the transitions listed more than once?"
    return "Correct them, or ask for `normalize`."


def column_sums(draft: Draft) -> Floats:
    """For each action and each state that it enters. A large model is not worth the search."""
    if not 0 < len(draft.indices) <= _MOST_ENTRIES_TRANSPOSED:
        return np.zeros(1)
    positions = np.arange(len(draft.reward)) - draft.state_ptr[owners(draft.state_ptr)]
    actions = positions if draft.action_ids is None else draft.action_ids.astype(np.int64)
    keys = actions[owners(draft.indptr)] * draft.states + draft.indices.astype(np.int64)
    return np.bincount(np.unique(keys, return_inverse=True)[1], draft.weights).astype(np.float64)


def _check_earnings(draft: Draft, earned: Earnings, word: str, reading: Reading) -> None:
    # A reader reports the NaNs of the reward, and leaves those of a measure that may be dropped.
    flagged = draft if earned is draft else replace(draft, reported=False)
    if earned.entry_reward is not None:
        for entry in reading.where(_out_of_range(earned.entry_reward, flagged, -LARGEST)):
            reward = float(earned.entry_reward[entry])
            reading.add(draft.entry_fault(entry, _complaint(word, reward), reward))
    for pair in reading.where(_out_of_range(earned.reward, flagged, -LARGEST)):
        reward = float(earned.reward[pair])
        reading.add(draft.pair_fault(pair, _complaint(word, reward), reward))


def _check_measures(draft: Draft, reading: Reading) -> None:
    listed, draft.measures = draft.measures, {}
    for name, earned in listed.items():
        with reading.measure(name, required=name in draft.default_measures):
            _check_earnings(draft, earned, f"measure {shown(name)}", reading)
            reading.raise_faults()
            draft.measures[name] = earned


def _check_durations(draft: Draft, reading: Reading) -> None:
    if draft.duration is None:
        return
    if draft.rates:
        reading.add(Place().fault("a model has rates or durations, not both."))
    for pair in reading.where(_out_of_range(draft.duration, draft, 1 / LARGEST)):
        duration = float(draft.duration[pair])
        text = f"the duration is {duration}. It must be positive, from {1 / LARGEST} to {LARGEST}."
        reading.add(draft.pair_fault(pair, text, duration))
