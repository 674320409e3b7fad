"""One job from start to end: budgets, stopping, counting and checkpoints, for every driver."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import asdict, dataclass, field, replace

from core.engine.collector import Collector
from core.engine.options import RunOptions
from core.engine.tasks import Batch, Task
from core.numerics.arrays import Json
from core.numerics.clock import CLOCK
from core.packets import Packet

COLLECTOR = "collector"
"""The name under which samples are counted when no simulator delivered them."""

Perform = Callable[[Task], list[tuple[str, Batch]] | None]
"""Gives a task's batches in order, each with the name of its simulator; None if it gave up
because `Run.interrupted` became true."""


@dataclass
class _Tally:
    tasks: int = 0
    rounds: int = 0
    cycles: int = 0
    transitions: int = 0
    by_simulator: dict[str, Json] = field(default_factory=dict)

    def count(self, task: Task, samples: list[tuple[str, Batch]]) -> None:
        self.tasks += 1
        for own in self.by_simulator.values():
            own["operation"] = None
        for name, batch in samples:
            own = self.by_simulator.setdefault(name, {"cycles": 0, "transitions": 0, "shards": 0})
            own["operation"] = task.operation
            own["shards"] += task.shards is not None
            own["cycles"] += batch.cycles
            own["transitions"] += batch.transitions
            self.cycles += batch.cycles
            self.transitions += batch.transitions


class Run:
    def __init__(
        self, start: Callable[[], Collector], options: RunOptions, checkpoint: Packet | None = None
    ) -> None:
        self._started = CLOCK.now()
        self._ended: float | None = None
        self._stop_asked = False
        self._budget_spent = False
        self._reported_iterations = 0
        self._tally = _Tally()
        self.options = options
        self.outcome: str | None = None
        self.collector = start()
        if checkpoint is not None:
            self.collector.restore(checkpoint["collector"])
            self._tally = _Tally(**checkpoint["tally"])
            self._started -= checkpoint["seconds"]
            self._reported_iterations = len(self.collector.iterations())

    @property
    def seconds(self) -> float:
        return (self._ended or CLOCK.now()) - self._started

    @property
    def interrupted(self) -> bool:
        return self._stop_asked or self.seconds >= self.options.time_limit

    def stop(self) -> None:
        """End at the next pause, as `stopped`. Safe from another thread or a signal handler."""
        self._stop_asked = True

    def pauses(self, perform: Perform) -> Iterator[bool]:
        """Run until `outcome` is set, pausing often. A checkpoint can be taken at a True."""
        while self.outcome is None:
            completed = not self.interrupted and (yield from self._round(perform))
            if completed and self.collector.outcome is not None:
                self._end(self.collector.outcome)
            elif completed and not self._budget_spent:
                yield True
            else:
                self._end("stopped" if self._stop_asked else self.collector.outcome_at_limit())

    def progress(self) -> Json:
        """A progress event. Its `iterations` are those since the event before."""
        iterations = self.collector.iterations()[self._reported_iterations :]
        self._reported_iterations += len(iterations)
        tally = self._tally
        return self.collector.progress() | {
            "seconds": self.seconds,
            "rounds": tally.rounds,
            "cycles": tally.cycles,
            "transitions": tally.transitions,
            "simulators": {name: dict(own) for name, own in tally.by_simulator.items()},
            "iterations": iterations,
        }

    def result(self) -> Packet:
        """The result. Before the end it is the best so far, with the outcome `running`."""
        outcome = self.outcome or "running"
        result = self.collector.result(outcome)
        summary, tally = result["summary"], self._tally
        work = {"rounds": tally.rounds, "cycles": tally.cycles, "transitions": tally.transitions}
        work |= summary.get("work", {})
        simulators = len(tally.by_simulator.keys() - {COLLECTOR})
        head = {"kind": self.options.kind, "outcome": outcome, "seed": self.options.seed}
        tail = {"work": work | {"simulators": simulators, "seconds": self.seconds}}
        return result | {"summary": head | summary | tail}

    def checkpoint(self) -> Packet:
        """Shares arrays with the collector, so pack it before the run goes on."""
        collector = self.collector.checkpoint()
        return {"collector": collector, "tally": asdict(self._tally), "seconds": self.seconds}

    def _round(self, perform: Perform) -> Generator[bool, None, bool]:
        steps = self.collector.round()
        batches: list[Batch] | None = None
        while True:
            try:
                task = next(steps) if batches is None else steps.send(batches)
            except StopIteration:
                self._tally.rounds += 1
                return True
            yield False
            if self.interrupted:
                return False
            batches = [] if task is None else self._perform(task, perform)
            if batches is None:
                return False

    def _perform(self, task: Task, perform: Perform) -> list[Batch] | None:
        tally, budget, steps = self._tally, self.options.max_transitions, task.max_steps
        if budget is not None and steps:
            steps = min(steps, (budget - tally.transitions) // task.parts)
        if task.max_steps and (steps < task.least_steps or self._budget_spent):
            return None
        seed = self.options.seed or 0
        samples = perform(replace(task, max_steps=steps, seed=seed, number=tally.tasks))
        if samples is None:
            return None
        tally.count(task, samples)
        for _, batch in samples:
            self._budget_spent |= task.max_steps > batch.transitions >= steps
        return [batch for _, batch in samples]

    def _end(self, outcome: str) -> None:
        self.outcome = outcome
        self._ended = CLOCK.now()
