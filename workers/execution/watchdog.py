"""End a worker that has stopped looking at a job which should be over. Its pool replaces it."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn, Self

from core.engine.collector import has_abandoned_work
from core.numerics.clock import CLOCK
from workers.store.connection import OUTAGES

GRACE_SECONDS = 5.0
"""How long a worker may go without a look at its job, once that job should be over."""
_LOOK_SECONDS = 0.5
_FROZEN_SECONDS = 300
"""If no Python thread can run for this long, the alarm signal ends the process."""

log = logging.getLogger("gainbound")


class Watchdog:
    """It watches from a thread of its own, for the length of a `with` block.

    While the worker is silent, it calls `give_up` with the length of the silence. That function
    says whether the worker must end, and if so it has first settled the job.
    """

    def __init__(self, give_up: Callable[[float], bool], grace: float = GRACE_SECONDS) -> None:
        self._give_up, self._grace = give_up, grace
        self._last_sign, self._excused = time.monotonic(), False
        self._over = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def reset(self) -> None:
        """Note that the worker has looked at its job."""
        self._last_sign = time.monotonic()

    @contextmanager
    def excused(self) -> Iterator[None]:
        """For storing a result, which takes long on a large model and must not be cut short."""
        self._excused = True
        try:
            yield
        finally:
            self.reset()
            self._excused = False

    def _watch(self) -> None:
        try:
            while not self._over.wait(_LOOK_SECONDS):
                signal.alarm(_FROZEN_SECONDS)
                if self._excused or CLOCK.is_stopped:
                    self.reset()
                silence = time.monotonic() - self._last_sign
                with suppress(*OUTAGES):
                    if silence > self._grace and self._give_up(silence):
                        _make_way(f"has ignored the end of its job for {silence:.0f} s")
        finally:
            signal.alarm(0)


def end_if_still_busy() -> None:
    """After a job: work that a stop left running would slow every later job of this worker."""
    if has_abandoned_work(patience=0.5):
        _make_way("still has work of a job that has ended")


def _make_way(reason: str) -> NoReturn:
    log.warning("A worker %s, and is replaced.", reason)
    os._exit(os.EX_TEMPFAIL)
