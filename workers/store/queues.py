"""The RQ queues, and the kinds of worker that serve them.

Collectors wait for simulators, so the two never share a worker. A job on a small model starts in
the `express` queue, whose collector passes it on to the `main` queue if it proves to be long.
Each release has queues of its own, so a worker never meets a job of another.
"""

from collections.abc import Iterable
from typing import Any, Literal
from uuid import uuid4

from redis import Redis
from redis.client import Pipeline
from rq import Queue

from workers.store.release import RELEASE

QueueName = Literal["express", "main", "simulators"]
Role = Literal["express", "collector", "simulator"]

SERVED: dict[Role, tuple[QueueName, ...]] = {
    "express": ("express",),
    "collector": ("main", "express"),
    "simulator": ("simulators",),
}
"""The queues of each role, in order of priority."""

INVITATION_SECONDS = 3
"""How long a call for a simulator waits in its queue."""


def queue(redis: Redis, name: QueueName, release: str = RELEASE) -> Queue:
    found = Queue(f"gainbound-{name}-{release}".rstrip("-"), connection=redis, serializer="json")
    # Otherwise RQ asks the server on every enqueue. It needs only to know that it has streams.
    found.redis_server_version = (6, 2, 0)
    return found


def enqueue_collector(pipeline: Pipeline, job_id: str, name: QueueName, at_front: bool) -> str:
    """Ask for a job's next turn, as part of a transaction. Returns the id of the RQ job."""
    function = "workers.execution.collector.collect"
    return _enqueue(pipeline, name, function, args=[job_id], at_front=at_front)


def enqueue_simulator(pipeline: Pipeline, job_id: str, turn: int) -> None:
    function = "workers.execution.simulator.simulate_for"
    _enqueue(pipeline, "simulators", function, args=[job_id, turn], ttl=INVITATION_SECONDS)


def withdraw(pipeline: Pipeline, rq_job_id: str, release: str) -> None:
    """Take a collector's RQ job out of its queue, as part of a transaction."""
    for name in SERVED["collector"]:
        pipeline.lrem(queue(pipeline, name, release).key, 0, rq_job_id)
    pipeline.delete(Queue.job_class.key_for(rq_job_id))


def waiting_rq_jobs(redis: Redis, releases: Iterable[str]) -> set[str]:
    found = [queue(redis, name, release) for name in SERVED["collector"] for release in releases]
    return {rq_job_id for each in found for rq_job_id in each.get_job_ids()}


def _enqueue(pipeline: Pipeline, name: QueueName, function: str, **call: Any) -> str:
    rq_job_id = uuid4().hex
    lifetimes: dict[str, Any] = {"timeout": -1, "result_ttl": 0, "failure_ttl": 1}
    lane = queue(pipeline, name)
    lane.enqueue_call(function, job_id=rq_job_id, pipeline=pipeline, **lifetimes, **call)
    return rq_job_id
