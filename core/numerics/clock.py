"""A clock that stands still while kernels are compiled, so that no budget pays for a first run."""

import time


class _Clock:
    def __init__(self) -> None:
        self._lost, self._stopped_at, self._depth = 0.0, 0.0, 0

    def now(self) -> float:
        return (self._stopped_at if self._depth else time.perf_counter()) - self._lost

    def stop(self) -> None:
        """Calls may be nested. Numba's own lock keeps other threads out between them."""
        if not self._depth:
            self._stopped_at = time.perf_counter()
        self._depth += 1

    def go_on(self) -> None:
        if self._depth == 1:
            self._lost += time.perf_counter() - self._stopped_at
        self._depth -= 1

    @property
    def is_stopped(self) -> bool:
        return self._depth > 0


CLOCK = _Clock()
