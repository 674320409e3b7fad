"""Which workers are alive.

A worker's parent process renews its lease, so the lease depends neither on the job's pauses nor
on the worker's interpreter lock.
"""

import logging
from collections.abc import Iterable
from contextlib import suppress
from typing import cast
from uuid import uuid4

from redis import Redis
from redis.client import Pipeline
from rq import Worker
from rq.exceptions import NoSuchJobError
from rq.job import Job as RqJob

from workers.store import jobs, keys
from workers.store.connection import decoded, members, transact
from workers.store.errors import TurnLostError
from workers.store.queues import Role
from workers.store.release import RELEASE

_LEASE_SECONDS = 5.0

log = logging.getLogger("gainbound")


def new_name(role: Role) -> str:
    return f"{role}-{uuid4().hex[:8]}.{RELEASE}"


def role_of(name: str) -> Role:
    return cast(Role, name.partition("-")[0])


def renew(redis: Redis, names: Iterable[str]) -> None:
    """Also on a full server, or all its workers would be taken for dead."""

    def change(pipeline: Pipeline) -> None:
        pipeline.multi()
        pipeline.zadd(keys.WORKERS, dict.fromkeys(names, _now(redis) + _LEASE_SECONDS))

    transact(redis, change)


def live(redis: Redis) -> set[str]:
    """The live workers of this release."""
    return {name for name in _leased(redis) if _release_of(name) == RELEASE}


def releases(redis: Redis) -> set[str]:
    """The releases that have a live worker."""
    return set(map(_release_of, _leased(redis)))


def lapsed(redis: Redis) -> set[str]:
    """The workers that hold a job or are registered, but whose lease has run out."""
    holders = {job.worker for job in jobs.in_state(redis, "running") if job.worker}
    return (holders | set(members(redis, keys.WORKERS))) - _leased(redis)


def registration(redis: Redis, name: str) -> Worker | None:
    """RQ's record of a worker, which is there once it takes jobs."""
    key = Worker.redis_worker_namespace_prefix + name
    return cast(Worker | None, Worker.find_by_key(key, redis, serializer="json"))


def revoke(redis: Redis, name: str, crash: str | None) -> None:
    """Requeue the job of a dead worker, and forget the worker. `crash` says how it died."""
    for job in jobs.in_state(redis, "running"):
        if job.worker == name:
            log.warning("job %s lost its worker %s, which %s", job.id, name, crash or "left")
            with suppress(TurnLostError):
                jobs.requeue(redis, job, at_front=True, crash=crash)
    if worker := registration(redis, name):
        for execution in worker.get_current_executions():
            with suppress(NoSuchJobError):
                RqJob.fetch(execution.job_id, redis, serializer="json").delete()
        worker.register_death()  # type: ignore[no-untyped-call]
        redis.delete(worker.key)
    redis.zrem(keys.WORKERS, name)


def _leased(redis: Redis) -> set[str]:
    return set(decoded(redis.zrangebyscore(keys.WORKERS, _now(redis), "+inf")))


def _release_of(name: str) -> str:
    return name.partition(".")[2]


def _now(redis: Redis) -> float:
    """Redis's clock, the only one that all machines share."""
    seconds, microseconds = redis.time()
    return seconds + microseconds / 1e6
