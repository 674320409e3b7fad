"""The simulator of the `simulation` method: walks that share their paths.

A pass runs one cycle from the reference state, and then takes the other states in turn. From
each that has no value yet it walks until it meets one that has. Every state newly visited gets
the discounted sums W of the residual and T of time from its first visit onwards, plus those of
the state that was met. So rare states are valued too, in only a few steps for each state.
"""

import numpy as np

from core.engine.tasks import Batch, Task, operation
from core.numerics.arrays import Floats, Floats32, Ints, Shorts, Words
from core.numerics.compiling import inexact_kernel, inline
from core.numerics.matrix import RateMatrix
from core.numerics.sampling import random_bits

_LAST_VALUED = 0.1
_LAST_WALKED = 0.02
"""A walk values no state once its discount is below the first, and ends below the second."""

# A state's record fills a quarter of a cache line. Until the state is valued, its sum and time
# are those of one step.
_SUM, _TIME, _WALK, _NEXT, _RECORD = map(np.uint64, range(5))


def walk_task(
    chain: RateMatrix,
    discount_rate: float,
    residual: Floats,
    references: Ints,
    passes: int,
    effort: int,
) -> Task:
    """`effort` pairs of batches, each of `passes` passes."""
    longest = effort * min(20 * chain.states + 1000, 2_000_000)
    inputs = {
        "residual": residual.astype(np.float32),
        "references": references,
        "discount_rate": discount_rate,
        "passes": passes,
        "longest": longest,
    }
    most = passes * (30 * chain.states + 2 * longest)
    return Task("walks", chain.for_simulators, inputs, parts=2 * effort, max_steps=most)


def mean_sums(batches: list[Batch], discount_rate: float) -> tuple[Floats, Floats]:
    """W and T, averaged over all the passes."""
    total = batches[0].sums["values"].astype(np.float64)
    for batch in batches[1:]:
        total += batch.sums["values"]
    total /= discount_rate * max(1, sum(batch.sums["passes"] for batch in batches))
    return total[0], total[1]


@operation("walks")
def _simulate(task: Task, part: int) -> Batch:
    seed = task.stream(part)
    setup, inputs = task.resource, task.shared
    values, passes, walks, steps = _passes(
        setup["indptr"], setup["targets"], setup["thresholds"], setup["outflow"],
        inputs["discount_rate"] / setup["fastest"], inputs["residual"],
        inputs["references"], inputs["passes"], inputs["longest"], task.max_steps, seed,
    )  # fmt: skip
    return Batch(walks, steps, {"values": values.reshape(2, -1), "passes": passes})


@inline
def _draw(indptr: Words, targets: Words, thresholds: Shorts, x: int, bits: np.uint64) -> int:
    chosen, last = np.uint64(indptr[np.uint64(x)]), np.uint64(indptr[np.uint64(x + 1)])
    mark, k = (bits >> np.uint64(32)) * np.uint64(65535) >> np.uint64(32), chosen
    while k + np.uint64(1) < last:
        chosen += np.uint64(thresholds[k] <= mark)
        k += np.uint64(1)
    return np.int64(targets[chosen]).item()


@inexact_kernel
def _passes(
    indptr: Words, targets: Words, thresholds: Shorts, outflow: Floats32, discount_rate: float,
    residual: Floats32, references: Ints, passes: int, longest: int, max_steps: int, seed: int,
) -> tuple[Floats32, int, int, int]:  # fmt: skip
    """All W and then all T, in units of the horizon, summed over the passes that were finished."""
    states = len(outflow)
    totals = np.zeros(2 * states, np.float32)
    numbers = np.empty(4 * states, np.float32)
    words = numbers.view(np.uint32)
    trail, before = np.empty(states, np.uint32), np.empty((states, 3))
    steps = walks = 0
    for done in range(passes):
        # Every state is left at least once. Drawing those steps now reads the table in order,
        # and leaves a walk only the records to wait for.
        for x in range(states):
            at, share = np.uint64(x) * _RECORD, discount_rate / (outflow[x] + discount_rate)
            numbers[at + _SUM], numbers[at + _TIME] = share * residual[x], share
            words[at + _WALK] = 0
            bits = random_bits(seed, -1 - done * states - x)
            words[at + _NEXT] = _draw(indptr, targets, thresholds, x, bits)
        for x in references:
            at = np.uint64(x) * _RECORD
            numbers[at + _SUM], numbers[at + _TIME], words[at + _WALK] = 0.0, 0.0, 1
        walk = 1
        for turn in range(-len(references), states):
            y = turn if (done + seed) % 2 else states - 1 - turn
            if turn < 0 and steps < max_steps:
                y = np.int64(words[np.uint64(references[turn]) * _RECORD + _NEXT]).item()
                steps += 1
            if steps == max_steps:
                return totals, done, walks, steps
            at = np.uint64(y) * _RECORD
            if words[at + _WALK]:
                continue
            walk += 1
            found, end = 0, min(steps + longest, max_steps)
            total, time, discount = 0.0, 0.0, 1.0
            while True:
                mark = words[at + _WALK]
                first_visit = mark == 0 and discount > _LAST_VALUED
                if first_visit:
                    words[at + _WALK], trail[found] = walk, y
                    before[found, 0], before[found, 1], before[found, 2] = total, time, discount
                    found += 1
                total += discount * numbers[at + _SUM]
                time += discount * numbers[at + _TIME]
                discount *= 1.0 - numbers[at + _TIME]
                if mark != walk and mark != 0:
                    break
                if discount < _LAST_WALKED or steps == end:
                    # The rest of the horizon is taken to be like the part that was seen.
                    total, time = total / time, 1.0
                    break
                steps += 1
                if first_visit:
                    y = np.int64(words[at + _NEXT]).item()
                else:
                    y = _draw(indptr, targets, thresholds, y, random_bits(seed, steps))
                at = np.uint64(y) * _RECORD
            walks += 1
            for k in range(found):
                at, scale = np.uint64(trail[k]) * _RECORD, 1 / before[k, 2]
                numbers[at + _SUM] = (total - before[k, 0]) * scale
                numbers[at + _TIME] = (time - before[k, 1]) * scale
        for x in range(states):
            totals[x] += numbers[4 * x]
            totals[states + x] += numbers[4 * x + 1]
    return totals, passes, walks, steps
