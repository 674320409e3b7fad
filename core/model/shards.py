"""Work on all the states, cut into shards that threads or workers share."""

import numpy as np

from core.engine.collector import Steps, interruptible
from core.engine.tasks import MOST_SHARDS, Batch, Shards, Task, Vectors, perform_here
from core.model.rows import Rows
from core.packets import Packet

_SHARD_WORK = 150_000
"""Entries. A smaller shard does not repay waking a thread."""
_USUAL_SHARDS = 8
"""A sweep carries values across a shard at once, and on to the next only when they exchange."""
_LARGE_WORK = 2**26
"""Entries. There are more shards, for more machines, where each then still reads this many."""
_STRETCH = 2**16


def shard_count(states: int, work: int) -> int:
    """A power of two, which the usual numbers of workers share evenly."""
    wanted = max(1, min(work // _SHARD_WORK, _USUAL_SHARDS), work // _LARGE_WORK)
    return 1 << min(wanted, states, MOST_SHARDS).bit_length() - 1


def in_shards(
    operation: str, rows: Rows, work: int, shared: Packet, own: Vectors, around: Vectors,
    out: Vectors, parts: int | None = None, reused: tuple[str, ...] = (),
    passed_on: tuple[str, ...] = (),
) -> Steps[list[Batch]]:  # fmt: skip
    """Perform an operation that reads about `work` entries of the rows. See `Shards`."""
    if rows.worth_sending:  # A worker keeps the same states, and their values, from task to task.
        parts = shard_count(rows.states, rows.transitions)
    parts = parts or shard_count(rows.states, work)
    edges = np.arange(parts + 1) * rows.states // parts
    shards = Shards(edges, own, around, out, reused, passed_on)
    task = Task(operation, rows, shared, parts, shards=shards)
    if rows.worth_sending:
        return (yield task)
    return [batch for _, batch in (yield from interruptible(work, perform_here, task))]


def stretches(low: int, high: int, backwards: bool) -> list[tuple[int, int]]:
    """The ranges that a sweep takes in turn. Going down needs many, as tiles come rising."""
    size = _STRETCH if backwards else high - low
    return [(first, min(first + size, high)) for first in reversed(range(low, high, size))]
