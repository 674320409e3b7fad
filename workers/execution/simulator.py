"""The simulator: an RQ job that stays with a collector across rounds, and simulates its share."""

import logging
import time
from contextlib import suppress
from typing import Any

from redis import Redis
from redis.exceptions import OutOfMemoryError

from core.engine.tasks import Batch, Task, perform, unpack_resource
from core.packets import Packet
from workers.execution import streams
from workers.execution.vectors import SimulatorVectors
from workers.execution.watchdog import Watchdog
from workers.execution.worker import current_work
from workers.store import jobs, keys, queues
from workers.store.connection import OUTAGES
from workers.store.errors import TurnLostError

_STAY_SECONDS = 0.2
"""The least time with one job while another wants a simulator, beyond the cost of joining."""
_LOOK_SECONDS = 0.05

log = logging.getLogger("gainbound")


def simulate_for(job_id: str, turn: int) -> None:
    redis, _, name = current_work()

    def turn_is_over(_: float) -> bool:
        job = jobs.find(redis, job_id)
        return job is None or (job.state, job.turn) != ("running", turn)

    with suppress(TurnLostError), Watchdog(turn_is_over) as watchdog:
        _Simulator(redis, name, job_id, turn).work(watchdog)


class _Simulator:
    def __init__(self, redis: Redis, name: str, job_id: str, turn: int) -> None:
        self._redis = redis
        self._name = name
        self._job_id = job_id
        self._tasks = keys.tasks(job_id, turn)
        self._samples = keys.samples(job_id, turn)
        self._vectors = SimulatorVectors(redis, job_id, turn)
        self._setup: Any = None
        self._edition: int | None = None
        self._stay_until = time.monotonic() + _STAY_SECONDS
        self._next_look = 0.0

    def work(self, watchdog: Watchdog) -> None:
        inbox = streams.Inbox(self._redis, self._tasks)
        self._send({"type": "joined"})
        while True:
            watchdog.reset()
            for _, message in inbox.read():
                if message["type"] == "closed":
                    return
                if message["type"] == "setup":
                    self._take_setup(message)
                elif share := message["shares"].get(self._name):
                    batches = self._simulate(message, share)
                    self._send(
                        {"type": "batches", "task": message["task"]["number"], "batches": batches}
                    )
            if self._should_leave(inbox.receiving):
                self._send({"type": "left"})
                return

    def _take_setup(self, message: Packet) -> None:
        self._setup, first = unpack_resource(message["setup"]), self._edition is None
        if first:
            # A large setup took long to fetch, so make the visit worth it.
            joining = time.monotonic() - (self._stay_until - _STAY_SECONDS)
            self._stay_until += 5 * joining
        self._edition = message["edition"]

    def _simulate(self, message: Packet, share: list[int]) -> Packet:
        """The batches of a share, or none, which leaves them to the collector."""
        if message["edition"] != self._edition:
            return {}  # A restart of Redis can bring an old setup back.
        described = message["task"]["shards"]
        shards = described and self._vectors.shards_of(described)
        task = Task(resource=self._setup, **message["task"] | {"shards": shards})
        try:
            return {str(part): vars(self._perform(task, part)) for part in share}
        except OutOfMemoryError:
            return {}
        except (TurnLostError, *OUTAGES):
            raise
        except Exception:
            log.exception("job %s: %s could not simulate its share", self._job_id, self._name)
            return {}

    def _perform(self, task: Task, part: int) -> Batch:
        self._vectors.fetch_inputs(task, [part])
        batch = perform(task, part)
        if task.shards:
            self._vectors.send_outputs(task.shards, part)
        return batch

    def _should_leave(self, receiving: bool) -> bool:
        now = time.monotonic()
        if now < self._next_look:
            return False
        self._next_look = now + _LOOK_SECONDS
        if not self._redis.exists(self._tasks):
            return True
        free = now >= self._stay_until and not receiving
        return free and not queues.queue(self._redis, "simulators").is_empty()

    def _send(self, message: Packet) -> None:
        streams.send(self._redis.pipeline(False), self._samples, self._name, message)
