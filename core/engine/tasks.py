"""What a collector asks of its workers, and what they send back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import NDArray

from core.numerics.arrays import Ints
from core.numerics.threads import cores, in_turns
from core.packets import Packet

MOST_SHARDS = 32
"""The number of shards is a power of two, up to this."""

Vectors = dict[str, NDArray[Any]]
"""Arrays with an entry for each state. One that a task has read never changes again."""


@dataclass(frozen=True)
class Shards:
    """Part k has the states `edges[k]:edges[k + 1]`. The model fixes them, never the workers."""

    edges: Ints
    own: Vectors
    """A part reads these in its own states."""
    around: Vectors
    """It reads these also in the states that its own can move to."""
    out: Vectors
    """It writes these in its own states."""
    reused: tuple[str, ...] = ()
    """Those of `out` that stay as they are, so that workers may keep them for the next task."""
    passed_on: tuple[str, ...] = ()
    """Those that only the very next task reads. The collector's copy may be left unfilled."""

    def states_of(self, part: int) -> tuple[int, int]:
        return int(self.edges[part]), int(self.edges[part + 1])


@dataclass(frozen=True)
class Task:
    """An operation in numbered parts: batches of samples, or shards of the states."""

    operation: str
    """The name under which it is registered."""
    resource: Any
    """What lasts for many tasks, such as a chain. It is sent again only if it is another object."""
    shared: Packet
    parts: int
    max_steps: int = 0
    """The most transitions that one part simulates. Keep a part well under a second."""
    least_steps: int = 1
    """If the budget leaves a part fewer, the job ends."""
    shards: Shards | None = None
    seed: int = 0
    number: int = 0
    """Counts the job's tasks. The run fills in this and the seed."""

    def stream(self, part: int) -> int:
        """The seed of a part's random stream."""
        words = SeedSequence([self.seed, self.number, part]).generate_state(1, np.uint64)
        return int(words[0]) >> 1


@dataclass(frozen=True)
class Batch:
    """What one part gives: the summed samples of a random stream, or a shard's figures."""

    cycles: int = 0
    transitions: int = 0
    sums: Packet = field(default_factory=dict)


Operation = Callable[[Task, int], Batch]
"""A pure function of a task and a part's number: where and how often it runs changes nothing."""

Sendable = TypeVar("Sendable", bound=type)

_operations: dict[str, Operation] = {}
_resources: dict[str, Any] = {}


def operation(name: str) -> Callable[[Operation], Operation]:
    return lambda function: _operations.setdefault(name, function)


def perform(task: Task, part: int) -> Batch:
    return _operations[task.operation](task, part)


def perform_here(task: Task, threads: int | None = None) -> list[tuple[int, Batch]]:
    """Every part, with the number of the thread that did it."""
    used = min(threads or cores(), cores(), task.parts)
    batches = in_turns(lambda part: perform(task, part), task.parts, used)
    return [(part % used, batch) for part, batch in enumerate(batches)]


def resource(name: str) -> Callable[[Sendable], Sendable]:
    """Register a class with `packet` and `from_packet`, so that tasks can take it to workers."""

    def register(kind: Sendable) -> Sendable:
        _resources[name] = kind
        return kind

    return register


def pack_resource(value: Any) -> Packet:
    for name, kind in _resources.items():
        if isinstance(value, kind):
            return {"kind": name, "value": value.packet()}
    return {"kind": None, "value": value}


def unpack_resource(packet: Packet) -> Any:
    kind, value = packet["kind"], packet["value"]
    return _resources[kind].from_packet(value) if kind else value
