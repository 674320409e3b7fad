"""The protocol between an algorithm and the drivers that run it."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from core.engine.resumable import Resumable
from core.engine.tasks import Batch, Task, perform_here
from core.numerics.arrays import Json
from core.packets import Packet

T = TypeVar("T")

_LONG_WORK = 2 * 10**7
"""Entries. Fewer are read in a fraction of a second, even at random."""
_PAUSE_SECONDS = 0.05
_BACKGROUND = "background work"

Steps = Generator[Task | None, list[Batch], T]
"""Work in progress. It yields a task and gets its batches in order, or yields None to let the
driver look at the clock and the stop flag. The driver may abandon it at any yield."""


class Collector(Resumable, ABC):
    """An algorithm that does no I/O, and chooses by work counted, never by the clock."""

    outcome: str | None = None
    """Set by the round that ends the job."""

    @abstractmethod
    def round(self) -> Steps[None]:
        """Do one round. Between rounds, its `state` is all that the later ones depend on."""

    @abstractmethod
    def progress(self) -> Json:
        """A few figures, cheaply: `lower`, `upper` and `gap` (null if unknown), and any others."""

    @abstractmethod
    def result(self, outcome: str) -> Packet:
        """The best so far, true at every yield and before the first round.

        Its `summary` holds the result's small JSON fields, among them `warnings` and any
        counters of its own in `work`. Whatever is per state goes beside it, as arrays.
        """

    def outcome_at_limit(self) -> str:
        """The outcome if a budget ends the job now. The result may be good enough already."""
        return "limit_reached"

    def tables(self) -> Packet:
        """Further arrays that only the service's paged routes show."""
        return {}

    def iterations(self) -> list[Json]:
        """One record for each policy iteration so far. The list only grows."""
        return []


def in_background(function: Callable[..., T], *arguments: Any) -> Future[T]:
    """Unlike a pool's thread, this one does not keep the process from ending."""
    future: Future[T] = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, name=_BACKGROUND, daemon=True).start()
    return future


def has_abandoned_work(patience: float) -> bool:
    """Whether a call in the background is still running after this many more seconds."""
    running = [each for each in threading.enumerate() if each.name == _BACKGROUND]
    for thread in running:
        thread.join(patience / len(running))
    return any(thread.is_alive() for thread in running)


def interruptible(work: int, function: Callable[..., T], *arguments: Any) -> Steps[T]:
    """Call a function that reads about `work` entries, with pauses if that may take long."""
    if work < _LONG_WORK:
        return function(*arguments)
    return (yield from pausing(function, *arguments))


def pausing(function: Callable[..., T], *arguments: Any) -> Steps[T]:
    """Call a function on a thread of its own, and pause until it returns.

    A driver that abandons the call leaves it running, so it must change nothing that is shared.
    """
    future = in_background(function, *arguments)
    while not wait([future], _PAUSE_SECONDS).done:
        yield None
    return future.result()


def complete(steps: Steps[T]) -> T:
    """Bring work to its end on this machine's threads. It may draw no samples."""
    try:
        task = next(steps)
        while True:
            task = steps.send([batch for _, batch in perform_here(task)] if task else [])
    except StopIteration as end:
        value: T = end.value
        return value
