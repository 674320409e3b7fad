"""Keep an analysis of a large model pausing often, although one pass over it takes seconds."""

from collections.abc import Callable
from concurrent.futures import wait
from functools import partial

from core.engine.collector import Steps, T, in_background
from core.engine.tasks import Task
from core.model.listed import Model

_LARGE = 200_000
"""Transitions. With fewer, no step of the work takes long."""
_CACHED = 20_000
"""With fewer, a simulator's tables fit in the processor's cache."""
_WAIT_SECONDS = 0.05


def cost_of_a_step(model: Model) -> int:
    """How many times longer a simulated step takes than in a small model."""
    return 1 if model.transitions < _CACHED else 8


def pausing(model: Model, steps: Steps[T]) -> Steps[T]:
    """The same work, each step on a thread of its own while the caller's thread pauses.

    An abandoned step runs to its end. So what a result reads must change in one assignment.
    """
    if model.transitions < _LARGE:
        return (yield from steps)
    step: Callable[[], Task | None] = steps.__next__
    while True:
        future = in_background(step)
        while not wait([future], _WAIT_SECONDS).done:
            yield None
        try:
            task = future.result()
        except StopIteration as end:
            value: T = end.value
            return value
        step = partial(steps.send, (yield task))
