"""The driver that runs a job in this process, with threads as its simulators."""

from collections.abc import Callable

from core.engine.collector import interruptible
from core.engine.run import Run, Simulate
from core.engine.tasks import Batch, Task, simulate
from core.numerics.arrays import Json
from core.numerics.threads import cores, in_parallel

_REPORT_SECONDS = 0.1


def threads(count: int | None = None) -> Simulate:
    """Simulators on up to `count` threads."""

    def simulate_task(task: Task) -> list[tuple[str, Batch]]:
        used = min(count or cores(), cores(), task.batches)
        shares = in_parallel(
            lambda thread: [simulate(task, k) for k in range(thread, task.batches, used)], used
        )
        return [(f"thread-{k % used}", shares[k % used][k // used]) for k in range(task.batches)]

    return simulate_task


def run_locally(run: Run, report: Callable[[Json], None] | None = None) -> None:
    """Bring a run to its end, reporting its progress a few times a second and at the end."""
    due, simulators = 0.0, threads(run.options.simulators)

    def simulate_unless_interrupted(task: Task) -> list[tuple[str, Batch]] | None:
        waiting = interruptible(task.max_steps, simulators, task)
        try:
            while not run.interrupted:
                next(waiting)
        except StopIteration as end:
            return list(end.value)
        return None

    for _ in run.pauses(simulate_unless_interrupted):
        if report is not None and run.seconds >= due:
            report(run.progress())
            due = run.seconds + _REPORT_SECONDS
    if report is not None:
        report(run.progress())
