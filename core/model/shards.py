"""Work on all the states, cut into shards that threads or workers share."""

from collections.abc import Iterator

import numpy as np

from core.engine.collector import Steps, interruptible
from core.engine.tasks import Batch, Shards, Task, Vectors, perform_here
from core.model.rows import Rows
from core.packets import Packet

_SHARD_WORK = 150_000
"""Entries. A smaller shard does not repay waking a thread."""
_MOST_SHARDS = 8
"""A sweep carries values across a shard at once, and on to the next only when they exchange."""
_STRETCH = 2**16


def shard_count(states: int, work: int) -> int:
    """A power of two, which the usual numbers of workers share evenly."""
    return min(1 << max(0, (work // _SHARD_WORK).bit_length() - 1), _MOST_SHARDS, states)


def in_shards(
    operation: str, rows: Rows, work: int, shared: Packet, own: Vectors, around: Vectors,
    out: Vectors, parts: int | None = None,
) -> Steps[list[Batch]]:  # fmt: skip
    """Perform an operation that reads about `work` entries of the rows."""
    parts = parts or shard_count(rows.states, work)
    shards = Shards(np.arange(parts + 1) * rows.states // parts, own, around, out)
    task = Task(operation, rows, shared, parts, shards=shards)
    if rows.worth_sending:
        return (yield task)
    return [batch for _, batch in (yield from interruptible(work, perform_here, task))]


def stretches(low: int, high: int, whole: bool = False) -> Iterator[tuple[int, int, bool]]:
    """The ranges of a sweep down and then up, with whether it runs backwards in each.

    Tiles come in rising order, so the way down takes short stretches of them in turn.
    """
    size = high - low if whole else _STRETCH
    for first in reversed(range(low, high, size)):
        yield first, min(first + size, high), True
    yield low, high, False
