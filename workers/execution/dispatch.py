"""The collector's side of sampling: call simulators, deal out each task, gather its batches."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from redis import Redis
from redis.exceptions import OutOfMemoryError

from core.engine.run import COLLECTOR
from core.engine.tasks import Batch, Task, pack_resource, perform
from core.numerics.threads import cores, in_parallel
from core.packets import Packet
from workers.execution import streams
from workers.execution.vectors import CollectorVectors
from workers.store import jobs, keys, leases, queues
from workers.store.errors import TurnLostError
from workers.store.records import Job

_REVIEW_SECONDS = 0.25
_PATIENCE_SECONDS = 1.0
"""How long a collector waits for simulators to join before it simulates by itself."""
_OVERDUE_SECONDS = 5.0
"""How long a live simulator may take over its share, beyond what the task's size explains."""
_SLOWEST_STEP_SECONDS = 1e-7
_STREAM_SECONDS = 3600
_ALONE_SECONDS = 5.0
"""How long a collector does without simulators after Redis had no room for a task."""

log = logging.getLogger("gainbound")


class Dispatcher:
    """Simulates the tasks of one turn. A batch that does not arrive is simulated here."""

    def __init__(
        self, redis: Redis, job: Job, most: int | None, interrupted: Callable[[], bool]
    ) -> None:
        self._redis = redis
        self._job = job
        self._most = most
        self._interrupted = interrupted
        self._tasks = keys.tasks(job.id, job.turn)
        self._samples = keys.samples(job.id, job.turn)
        self._inbox = streams.Inbox(redis, self._samples)
        self._vectors = CollectorVectors(redis, job.id, job.turn)
        self._open = False
        self._present: set[str] = set()
        self._invited: list[float] = []
        self._accompanied = 0.0
        self._next_review = 0.0
        self._longest_task = 0.0
        self._alone_until = 0.0
        self._setup: object = None
        self._edition = 0
        self._task_entries: list[bytes] = []

    def __call__(self, task: Task) -> list[tuple[str, Batch]] | None:
        began, samples = time.monotonic(), {}
        try:
            if task.shards:
                self._vectors.begin(task.shards)
            if began >= self._alone_until:
                self._await_simulators(task)
                began = time.monotonic()
                samples = self._gather(task) if self._present else {}
        except OutOfMemoryError:
            self._go_alone()
        delivered = list(samples)
        if missing := [batch for batch in range(task.parts) if batch not in samples]:
            self._vectors.fetch_inputs(task, missing)
            samples |= self._simulate_here(task, missing)
        if len(samples) < task.parts:
            return None
        if task.shards:
            self._vectors.end(task.shards, missing, delivered)
        self._longest_task = max(self._longest_task, time.monotonic() - began)
        return [samples[batch] for batch in range(task.parts)]

    def close(self) -> None:
        """Let the simulators go, and remove the streams."""
        if self._open:
            try:
                with suppress(OutOfMemoryError):
                    pipeline = self._redis.pipeline(False)
                    streams.send(pipeline, self._tasks, COLLECTOR, {"type": "closed"})
            finally:
                self._redis.unlink(*keys.of_turn(self._job.id, self._job.turn))

    def _go_alone(self) -> None:
        """Give back the room that the streams take."""
        self._alone_until, self._setup = time.monotonic() + _ALONE_SECONDS, None
        self._present.clear()
        self._vectors.withdraw()
        pipeline = self._redis.pipeline(False)
        for key in (self._tasks, self._samples):
            streams.unlogged(pipeline, "XTRIM", key, "MAXLEN", 0)
        pipeline.execute()

    def _await_simulators(self, task: Task) -> None:
        first = not self._open
        if first:
            pipeline = self._redis.pipeline(False)
            streams.create(pipeline, self._tasks)
            streams.create(pipeline, self._samples)
            pipeline.execute()
            self._open = True
        if first or self._present:
            self._accompanied = time.monotonic()
        self._review(task)
        while (first and self._invited) or not self._present:
            patient = (
                bool(self._invited) and time.monotonic() < self._accompanied + _PATIENCE_SECONDS
            )
            position = self._inbox.position
            self._receive(wait=patient)
            self._review(task)
            if (not patient and self._inbox.position == position) or self._interrupted():
                break

    def _review(self, task: Task) -> None:
        """Now and then, forget dead simulators and call for this job's fair share of the live."""
        now = time.monotonic()
        if now < self._next_review:
            return
        self._next_review = now + _REVIEW_SECONDS
        live = {name for name in leases.live(self._redis) if leases.role_of(name) == "simulator"}
        self._present &= live
        self._invited = [at for at in self._invited if now - at < queues.INVITATION_SECONDS]
        fair_share = -(-len(live) // max(jobs.count(self._redis, "running"), 1))
        wanted = min(fair_share, self._most or fair_share, task.parts)
        pipeline = self._redis.pipeline()
        pipeline.multi()
        for key in (self._tasks, self._samples):
            streams.unlogged(pipeline, "EXPIRE", key, _STREAM_SECONDS)
        for _ in range(wanted - len(self._present) - len(self._invited)):
            queues.enqueue_simulator(pipeline, self._job.id, self._job.turn)
            self._invited.append(now)
        if not all(pipeline.execute()[:2]):
            raise TurnLostError

    def _gather(self, task: Task) -> dict[int, tuple[str, Batch]]:
        names = sorted(self._present)[: min(task.parts, self._most or task.parts)]
        self._publish(task, names)
        steps = task.resource.transitions / task.parts if task.shards else task.max_steps
        expected = max(min(steps * _SLOWEST_STEP_SECONDS, 60), 4 * self._longest_task)
        deadline = time.monotonic() + _OVERDUE_SECONDS + expected
        samples: dict[int, tuple[str, Batch]] = {}
        awaited = set(names)
        while awaited := awaited & self._present:
            received = self._receive(wait=True)
            for name, message in received:
                if message["task"] == task.number:
                    awaited.discard(name)
                    for batch, values in message["batches"].items():
                        samples[int(batch)] = name, Batch(**values)
            if received:
                continue
            if self._interrupted():
                break
            self._review(task)
            if time.monotonic() > deadline:
                log.warning("job %s: no samples from %s", self._job.id, ", ".join(awaited))
                self._present -= awaited
        return samples

    def _publish(self, task: Task, names: list[str]) -> None:
        """Leave only the setup and this task in one stream, and nothing old in the other."""
        pipeline = self._redis.pipeline(False)
        streams.unlogged(pipeline, "XTRIM", self._samples, "MINID", self._inbox.position)
        if task.resource is self._setup:
            streams.unlogged(pipeline, "XDEL", self._tasks, *self._task_entries)
        else:
            streams.unlogged(pipeline, "XTRIM", self._tasks, "MAXLEN", 0)
            self._setup, self._edition = task.resource, task.number
            setup = pack_resource(task.resource)
            message = {"type": "setup", "setup": setup, "edition": self._edition}
            streams.send(pipeline, self._tasks, COLLECTOR, message, self._interrupted)
        shares = {name: [*range(k, task.parts, len(names))] for k, name in enumerate(names)}
        values = {name: value for name, value in vars(task).items() if name != "resource"}
        values["shards"] = task.shards and self._vectors.offer(task)
        message = {"type": "task", "task": values, "shares": shares, "edition": self._edition}
        self._task_entries = streams.send(pipeline, self._tasks, COLLECTOR, message)

    def _receive(self, wait: bool) -> list[tuple[str, Packet]]:
        """Note who has come and gone, and return the messages that hold batches."""
        messages = self._inbox.read(wait)
        for name, message in messages:
            if message["type"] == "left":
                self._present.discard(name)
                self._accompanied, self._next_review = time.monotonic(), 0.0
            else:
                self._present.add(name)
            if message["type"] == "joined":
                del self._invited[:1]
        return [(name, message) for name, message in messages if message["type"] == "batches"]

    def _simulate_here(self, task: Task, batches: list[int]) -> dict[int, tuple[str, Batch]]:
        """Those of the batches that are done before the run is interrupted."""
        used = min(len(batches), self._most or cores(), cores())
        samples: dict[int, tuple[str, Batch]] = {}
        abandoned = threading.Event()

        def simulate_share(thread: int) -> None:
            for batch in batches[thread::used]:
                # The first share runs on the caller's thread, which alone may report.
                if abandoned.is_set() or (thread == 0 and self._interrupted()):
                    abandoned.set()
                    return
                samples[batch] = COLLECTOR, perform(task, batch)

        try:
            in_parallel(simulate_share, used)
        finally:
            abandoned.set()
        return samples
