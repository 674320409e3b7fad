"""The simulators' work: a few short paths under a policy from each of some states.

The paths from one state use stratified random numbers at each jump. So their mean displacement has
almost no noise, and the coarse chain has the drift of the true one.
"""

from typing import NamedTuple

import numpy as np

from core.engine.tasks import Batch, Task, operation
from core.numerics.arrays import GOLDEN, Floats32, Words
from core.numerics.compiling import inexact_kernel, inline
from core.numerics.csr import shifted, span
from core.numerics.sampling import random_bits
from core.numerics.smoothing import Moves
from core.solver.evaluation.chain import Chain

_PART_STEPS = 2**19
"""The steps in one part of a task. They take some milliseconds."""


class Paths(NamedTuple):
    """`visits` and `times` go by start, jump and path; the others by start and path."""

    visits: Words
    times: Floats32
    """The discounted mean time of each visit, as a share of the damping time."""
    ends: Words
    discounts: Floats32


def path_task(chain: Chain, discount_rate: float, starts: Words, paths: int, jumps: int) -> Task:
    """`paths` is a power of 2."""
    steps = len(starts) * paths * jumps
    parts = min(len(starts), max(2, 2 * round(steps / _PART_STEPS / 2)))
    shared = {"discount_rate": discount_rate, "starts": starts, "paths": paths, "jumps": jumps}
    most, (rows, policy) = -(-len(starts) // parts) * paths * jumps, chain.for_simulators()
    return Task("paths", rows, shared | policy, parts, max_steps=most, least_steps=most)


def gathered(batches: list[Batch]) -> Paths:
    if len(batches) == 1:
        return Paths(**batches[0].sums)
    return Paths(*(np.concatenate([each.sums[name] for each in batches]) for name in Paths._fields))


@operation("paths")
def _simulate(task: Task, part: int) -> Batch:
    s, rows = task.shared, task.resource
    low, high = (len(s["starts"]) * edge // task.parts for edge in (part, part + 1))
    paths, jumps = s["paths"], s["jumps"]
    ends = np.repeat(s["starts"][low:high], paths)
    steps, discounts = len(ends) * jumps, np.ones(len(ends), np.float32)
    out = Paths(np.empty(steps, np.uint32), np.empty(steps, np.float32), ends, discounts)
    given = out, paths, jumps, s["discount_rate"], task.stream(part)
    if "policy" in s:
        for jump in range(jumps):
            tile = rows.chosen(ends, s["policy"][ends].astype(np.int32))
            _advance(Moves.of(tile), False, jump, jump + 1, *given)
    else:
        _advance(rows.moves, True, 0, jumps, *given)
    return Batch(len(ends), steps, out._asdict())


@inline
def _jump(moves: Moves, row: np.uint64, x: np.uint32, share: float) -> tuple[np.uint32, float]:
    """The target at this share of the row's outflow, and that outflow."""
    first, last, outflow = np.uint64(moves.first[row]), np.uint64(moves.last[row]), 0.0
    base = moves.base[row] if len(moves.base) else np.uint32(0)
    for k in span(first, last):
        outflow += moves.rates[k] if shifted(base, moves.targets[k]) != x else 0.0
    left, chosen = share * outflow, first
    for k in span(first, last - np.uint64(1)):
        left -= moves.rates[k] if shifted(base, moves.targets[k]) != x else 0.0
        chosen += np.uint64(left >= 0)
    return shifted(base, moves.targets[chosen]) if outflow else x, outflow


@inexact_kernel
def _advance(
    moves: Moves, by_state: bool, first: int, last: int, out: Paths, paths: int, jumps: int,
    discount_rate: float, seed: int,
) -> None:  # fmt: skip
    """Make the jumps `first:last`. The rows are those of all states, or one for each path."""
    # An odd factor and a turn, modulo a power of two, deal the strata out to the paths at random.
    mask, width = np.uint64(paths - 1), 1 / paths
    for start in range(len(out.ends) // paths):
        phase = (random_bits(seed, -1 - start) >> np.uint64(11)) * 2.0**-53
        for jump in range(first, last):
            bits = random_bits(seed, start * jumps + jump)
            factor, turn = bits | np.uint64(1), bits >> np.uint64(32)
            within = phase + jump * GOLDEN
            within -= np.floor(within)
            for k in span(0, paths):
                path = np.uint64(start * paths) + k
                at, x = np.uint64((start * jumps + jump) * paths) + k, out.ends[path]
                share = (np.int64((factor * k + turn) & mask) + within) * width
                y, outflow = _jump(moves, np.uint64(x) if by_state else path, x, share)
                lasting = out.discounts[path] / (outflow + discount_rate)
                out.visits[at], out.times[at] = x, lasting * discount_rate
                out.ends[path], out.discounts[path] = y, lasting * outflow
