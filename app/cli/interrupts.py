"""Ctrl-C asks a job to stop, so that its best result is still printed."""

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def on_interrupt(stop: Callable[[], object]) -> Iterator[None]:
    """The first signal calls `stop`. A second one ends the command as usual."""

    def handle(*_: object) -> None:
        handlers.close()
        stop()

    with ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM):
            handlers.callback(signal.signal, number, signal.signal(number, handle))
        yield
