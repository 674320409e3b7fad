"""The simulator of passages.

In a passage of length W the source is visited Q times, and W_l is the time left at visit l.
Counting the W_l above a threshold needs W first. A long passage has too many visits to store, so
it is walked a second time with the same random bits.
"""

from math import ceil, log, log2

import numpy as np

from core.engine.tasks import Batch, Task, operation
from core.numerics.arrays import Flags, Floats, Ints, Words
from core.numerics.compiling import inline, kernel
from core.numerics.sampling import draw, random_bits
from core.packets import Packet

MOMENTS = 9
"""Sums of 1, W, W², W³, Q, Q², and with Y = Σ W_l, of Y, Y² and YQ."""
TAIL_SUMS = 4
"""For each threshold, with Y the number of W_l above it: sums of [Y > 0], Y, Y² and YQ."""
BINS_PER_DOUBLING = 8
BINS = 1024
"""Bin k counts the lengths that are at most `bin_edges()[k]`, and above the edge before."""

_FIRST_WALK = -1


def bin_edges() -> Floats:
    return 2.0 ** ((np.arange(BINS) - BINS // 2) / BINS_PER_DOUBLING)


def no_sums(thresholds: int) -> Packet:
    tails = np.zeros(thresholds * TAIL_SUMS)
    return {"moments": np.zeros(MOMENTS), "tails": tails, "histogram": np.zeros(BINS)}


@operation("passages")
def simulate_passages(task: Task, part: int) -> Batch:
    """Walk `quota` passages, or carry on an unfinished `walk`. Hand back what is unfinished."""
    seed = task.stream(part)
    setup = task.resource
    if walk := task.shared.get("walk"):
        place, clock = np.array(walk["place"]), np.array(walk["clock"])
    else:
        place = np.array([seed, task.shared["quota"], setup["source"], _FIRST_WALK, 0, 0, 0, 0, 0])
        clock = np.zeros(3)
    sums = no_sums(len(setup["thresholds"]))
    steps = _walk(**setup, **sums, max_steps=task.max_steps, place=place, clock=clock)
    unfinished = {"place": place.tolist(), "clock": clock.tolist()} if place[1] else None
    return Batch(int(sums["moments"][0]), steps, sums | {"walk": unfinished})


@inline
def _add_passage(moments: Floats, histogram: Floats, w: float, q: float, y: float) -> None:
    for k, term in enumerate((1.0, w, w * w, w * w * w, q, q * q, y, y * y, y * q)):
        moments[k] += term
    position = log2(w) * BINS_PER_DOUBLING + BINS // 2
    histogram[ceil(min(max(position, 0.0), BINS - 1.0))] += 1.0


@inline
def _add_tail(tails: Floats, threshold: int, q: float, y: float) -> None:
    for k, term in enumerate((min(y, 1.0), y, y * y, y * q)):
        tails[threshold * TAIL_SUMS + k] += term


@kernel
def _walk(
    indptr: Ints,
    table: Words,
    holding: Floats,
    exponential: bool,
    target: Flags,
    source: int,
    thresholds: Floats,
    max_steps: int,
    place: Ints,
    clock: Floats,
    moments: Floats,
    tails: Floats,
    histogram: Floats,
) -> int:
    """`thresholds` fall. `place` and `clock` hold the walk's variables between calls."""
    seed, quota, state, threshold, counter, first_counter, last_counter, visits, all_visits = place
    time, visit_times, length = clock
    steps = 0
    while quota > 0:
        if threshold == len(thresholds):
            quota -= 1
            first_counter = counter = last_counter
            state, threshold, visits, time, visit_times = source, _FIRST_WALK, 0, 0.0, 0.0
        elif threshold != _FIRST_WALK and (
            visits == all_visits or length - time <= thresholds[threshold]
        ):
            _add_tail(tails, threshold, float(all_visits), float(visits))
            threshold += 1
        elif steps == max_steps:
            break
        else:
            if state == source:
                visits += 1
                visit_times += time
            stay = holding[state]
            if exponential:
                stay *= -log(((random_bits(seed, counter + 1) >> np.uint64(12)) + 0.5) * 2.0**-52)
            time += stay
            state = draw(indptr, table, state, random_bits(seed, counter))
            counter += 2
            steps += 1
            if target[state] and threshold == _FIRST_WALK:
                _add_passage(moments, histogram, time, float(visits), visits * time - visit_times)
                length, all_visits, last_counter = time, visits, counter
                state, threshold, visits, time, counter = source, 0, 0, 0.0, first_counter
    place[1:] = quota, state, threshold, counter, first_counter, last_counter, visits, all_visits
    clock[:] = time, visit_times, length
    return steps
