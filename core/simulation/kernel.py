"""Take a batch of paths forward, all in step."""

import numpy as np

from core.language.ir import lanes
from core.language.ir.lanes import END, FIRST_DIGIT, FIRST_QUANTITY, KEY, LEFT, QUANTITY_WIDTH, STEP
from core.numerics.arrays import Floats, Ints
from core.numerics.codes import Codes, call, number_of
from core.numerics.compiling import inline, kernel
from core.numerics.csr import span
from core.numerics.sampling import random_bits
from core.simulation.seam import Functions, Listing, Radix, Rule, Sample, Table

_REST_INTERVAL = 16
"""Paths are tested for being at rest only once in this many steps."""
_LEAST_RATE = 1e-290


@inline
def _uniform(key: int, stream: int) -> float:
    return float(np.int64(random_bits(key, stream) >> np.uint64(11)) * 2.0**-53)


@inline
def _number(states: Codes, radix: Radix, words: Ints, at: int, code: Ints) -> int:
    for k in range(len(code)):
        code[k] = 0
    for k in range(len(radix.word)):
        code[radix.word[k]] += radix.stride[k] * words[at + FIRST_DIGIT + k]
    return number_of(states, code, 0, 0)


@inline
def _look_up(table: Table, radix: Radix, words: Ints, at: int, code: Ints) -> None:
    state = _number(table.states, radix, words, at, code)
    words[at + lanes.DECIDED] = state >= 0
    if state < 0:
        return
    # Bisection finds the last entry whose step has come.
    first, entry, beyond = table.indptr[state], table.indptr[state], table.indptr[state + 1]
    while beyond - entry > 1:
        middle = (entry + beyond) // 2
        entry, beyond = (
            (middle, beyond) if table.step[middle] <= words[at + STEP] else (entry, middle)
        )
    if table.above[entry] > 0:
        point = _uniform(words[at + KEY], lanes.POLICY_STREAM)
        while entry > first and table.above[entry] > point:
            entry -= 1
    width, action = len(table.digits) // len(table.step), at + FIRST_DIGIT + len(radix.word)
    for k in range(width):
        words[action + k] = table.digits[entry * width + k]


@inline
def _listed_step(
    model: Listing, rule: Rule, words: Ints, at: int, values: Floats, row: int
) -> None:
    pair = words[at + FIRST_DIGIT + 1]
    first, last = model.indptr[pair], model.indptr[pair + 1] - 1
    total, amount = model.running[last] if first <= last else 0.0, 0.0
    if first <= last:
        point = total * _uniform(words[at + KEY], lanes.EVENT_STREAM)
        while first < last:
            middle = (first + last) // 2
            first, last = (middle + 1, last) if model.running[middle] <= point else (first, middle)
        words[at + FIRST_DIGIT] = model.targets[first]
        amount = model.amounts[first] if len(model.amounts) else 0.0
    duration = model.duration[pair] if len(model.duration) else 1.0
    values[row + lanes.PACE] = total if rule.is_continuous else duration
    for k in range(rule.quantities):
        flow = row + FIRST_QUANTITY + QUANTITY_WIDTH * k + lanes.FLOW
        values[flow] = model.flows[pair * rule.quantities + k]
    if rule.is_continuous:
        values[row + FIRST_QUANTITY + lanes.LUMP] = amount
    else:
        values[row + FIRST_QUANTITY + lanes.FLOW] += amount


@inline
def _earn(rule: Rule, key: int, values: Floats, row: np.uint64, unit_discount: float) -> float:
    """Add the step to the path's sums. Gives its time, as the criterion weighs it."""
    weight, time = values[row + np.uint64(lanes.WEIGHT)], values[row + np.uint64(lanes.PACE)]
    flowing, later = weight, weight
    if rule.is_continuous:
        rate = time
        if rate < _LEAST_RATE:
            time = np.inf if rule.decay else 1.0  # The state is never left.
        elif rule.draws_time:
            time = -np.log1p(-_uniform(key, lanes.TIME_STREAM)) / rate
        else:
            time = 1 / rate
        flowing = weight * time
        if rule.decay:
            lost = -np.expm1(-rule.decay * time)
            flowing, later = weight * lost / rule.decay, weight * (1 - lost)
    elif rule.decay:
        later = weight * (unit_discount if time == 1 else np.exp(-rule.decay * time))
    values[row + np.uint64(lanes.WEIGHT)] = later
    values[row + np.uint64(lanes.TIME)] += time
    for k in span(0, rule.quantities):
        at = row + np.uint64(FIRST_QUANTITY) + np.uint64(QUANTITY_WIDTH) * k
        earned = flowing * values[at + np.uint64(lanes.FLOW)]
        if rule.is_continuous:
            earned += later * values[at + np.uint64(lanes.LUMP)]
        values[at] += earned
    return float(flowing if rule.is_continuous else weight * time)


@inline
def _earn_plainly(
    rule: Rule, words: Ints, values: Floats, width: int, value_width: int, count: int
) -> int:
    """The commonest case, for all the lanes: no discount, and no time to draw.

    Gives the fewest steps that any lane has left.
    """
    fewest_left = 1
    for lane in span(0, count):
        at, row = lane * np.uint64(width), lane * np.uint64(value_width)
        time, flowing, paid = values[row + np.uint64(lanes.PACE)], 1.0, 0.0
        if rule.is_continuous:
            time = flowing = 1 / time if time >= _LEAST_RATE else 1.0
            paid = 1.0
        values[row + np.uint64(lanes.TIME)] += time
        first = row + np.uint64(FIRST_QUANTITY)
        while first < row + np.uint64(FIRST_QUANTITY + QUANTITY_WIDTH * rule.quantities):
            flow, lump = (
                values[first + np.uint64(lanes.FLOW)],
                values[first + np.uint64(lanes.LUMP)],
            )
            values[first] += flowing * flow + paid * lump
            first += np.uint64(QUANTITY_WIDTH)
        left = words[at + np.uint64(LEFT)] - 1
        words[at] += lanes.KEY_STRIDE
        words[at + np.uint64(LEFT)], fewest_left = left, min(fewest_left, left)
        words[at + np.uint64(STEP)] += 1
    return fewest_left


@inline
def _compacted(words: Ints, values: Floats, width: int, value_width: int, count: int) -> int:
    """Move the lanes whose paths go on to the front. Gives their number."""
    lane = 0
    while lane < count:
        if words[lane * width + LEFT] > 0 and words[lane * width + END] == lanes.GOING:
            lane += 1
            continue
        count -= 1
        for k in range(width):
            a, b = lane * width + k, count * width + k
            words[a], words[b] = words[b], words[a]
        for k in range(value_width):
            a, b = lane * value_width + k, count * value_width + k
            values[a], values[b] = values[b], values[a]
    return count


@kernel
def advance(
    functions: Functions, model: Listing, table: Table, at_rest: Codes, radix: Radix, rule: Rule,
    frame: Ints, words: Ints, values: Floats, code: Ints, most_steps: int, sample: Sample,
    sampled: int,
) -> tuple[int, int, int]:  # fmt: skip
    """Take up to `most_steps` steps on each path. The lanes may end up in another order.

    Gives the steps taken, the new count of the sample, and the address of a function that failed.
    """
    width, value_width = frame[lanes.WORD_WIDTH], frame[lanes.VALUE_WIDTH]
    frame[lanes.WORDS], frame[lanes.VALUES] = words.ctypes.data, values.ctypes.data
    count = _compacted(words, values, width, value_width, len(words) // width)
    taken, unit_discount = 0, np.exp(-rule.decay)
    draws_time = rule.is_continuous and rule.draws_time
    may_end = functions.classify != 0 or len(model.ends) > 0 or len(at_rest.slots) > 0
    for turn in range(most_steps):
        frame[lanes.COUNT] = count
        if may_end:
            if functions.classify and call(functions.classify, frame.ctypes.data):
                return taken, sampled, functions.classify
            tests_rest = len(at_rest.slots) > 0 and turn % _REST_INTERVAL == 0
            for at in range(0, count * width, width):
                if len(model.ends):
                    words[at + END] = model.ends[words[at + FIRST_DIGIT]]
                if tests_rest and _number(at_rest, radix, words, at, code) >= 0:
                    words[at + END] = lanes.AT_REST
            count = frame[lanes.COUNT] = _compacted(words, values, width, value_width, count)
        if not count:
            break
        for at in range(0, count * width if len(table.step) else 0, width):
            _look_up(table, radix, words, at, code)
        if functions.decide and call(functions.decide, frame.ctypes.data):
            return taken, sampled, functions.decide

        is_kept = _uniform(words[KEY], lanes.SAMPLE_STREAM) * sample.every < 1
        is_kept = is_kept and sampled + count <= len(sample.times)
        for k in range(count * width if is_kept else 0):
            sample.words[sampled * width + k] = words[k]
        if not functions.step:
            for lane in range(count):
                _listed_step(model, rule, words, lane * width, values, lane * value_width)
        elif call(functions.step, frame.ctypes.data):
            return taken, sampled, functions.step

        fewest_left, is_plain = 1, not (is_kept or rule.decay or draws_time)
        if is_plain:
            fewest_left = _earn_plainly(rule, words, values, width, value_width, count)
        for each in span(0, 0 if is_plain else count):
            start, row = each * np.uint64(width), each * np.uint64(value_width)
            time = _earn(rule, words[start], values, row, unit_discount)
            if is_kept:
                sample.times[sampled] = time
                sampled += 1
            left = words[start + np.uint64(LEFT)] - 1 if values[row] >= rule.least_weight else 0
            words[start] += lanes.KEY_STRIDE
            words[start + np.uint64(LEFT)], fewest_left = left, min(fewest_left, left)
            words[start + np.uint64(STEP)] += 1
        taken += count
        if fewest_left <= 0:
            count = _compacted(words, values, width, value_width, count)
    return taken, sampled, 0
