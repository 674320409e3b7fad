"""Which of a run's progress reports become its lasting events.

Reports are thinned as they are made, so the history never changes once it is written. It grows
with the logarithm of the run's length, and keeps every policy-iteration record.
"""

from core.engine.run import Run
from core.numerics.arrays import Json

_GROWTH = 1.03
"""An event is kept when the rounds or the seconds have grown by this factor since the last."""
_LEAST_SECONDS = 0.2


class History:
    def __init__(self, latest: Json | None, iterations: int) -> None:
        """Continue after the progress and the iteration records that earlier turns stored."""
        self.latest = latest
        self._kept = latest or {"rounds": 0, "seconds": 0.0}
        self._iterations = iterations
        self._unsent: list[Json] = []

    def note(self, run: Run) -> None:
        progress = run.progress()
        del progress["iterations"]
        ended = run.outcome is not None
        repeating = self.latest is not None and any(
            progress[figure] < self.latest[figure]
            for figure in ("seconds", "rounds", "transitions")
        )
        if repeating and not ended:
            return  # The run has resumed from a checkpoint, and has yet to catch up.
        self.latest = progress
        if ended or self._is_due(progress):
            iterations = run.collector.iterations()[self._iterations :]
            self._iterations += len(iterations)
            self._kept = progress
            self._unsent.append(progress | {"iterations": iterations})

    def take_events(self) -> list[Json]:
        events, self._unsent = self._unsent, []
        return events

    def _is_due(self, progress: Json) -> bool:
        rounds, seconds = self._kept["rounds"], self._kept["seconds"]
        later = max(seconds * _GROWTH, seconds + _LEAST_SECONDS)
        return bool(progress["rounds"] > rounds * _GROWTH or progress["seconds"] > later)
