"""The driver that runs a job in this process, with threads as its workers."""

from collections.abc import Callable

from core.engine.collector import interruptible
from core.engine.run import Perform, Run
from core.engine.tasks import Batch, Task, perform_here
from core.numerics.arrays import Json

_REPORT_SECONDS = 0.1


def threads(count: int | None = None, interrupted: Callable[[], bool] = lambda: False) -> Perform:
    """Workers on up to `count` threads."""

    def perform_task(task: Task) -> list[tuple[str, Batch]] | None:
        size = task.shards.edges[-1] if task.shards else task.max_steps
        waiting = interruptible(10 * int(size), perform_here, task, count)
        try:
            while not interrupted():
                next(waiting)
        except StopIteration as end:
            return [(f"thread-{thread}", batch) for thread, batch in end.value]
        return None

    return perform_task


def run_locally(run: Run, report: Callable[[Json], None] | None = None) -> None:
    """Bring a run to its end, reporting its progress a few times a second and at the end."""
    due = 0.0
    for _ in run.pauses(threads(run.options.simulators, lambda: run.interrupted)):
        if report is not None and run.seconds >= due:
            report(run.progress())
            due = run.seconds + _REPORT_SECONDS
    if report is not None:
        report(run.progress())
