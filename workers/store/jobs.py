"""Stored jobs. Every change of state is one transaction, with its RQ job, events and blobs."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import orjson
from redis import Redis
from redis.client import Pipeline

from core.errors import InputError
from core.numerics.arrays import Json
from workers.store import blobs, keys, models, queues
from workers.store.connection import members, transact
from workers.store.errors import NotFoundError, QueueFullError, TurnLostError
from workers.store.records import Job, State, encode
from workers.store.release import RELEASE

MOST_CRASHES = 5
"""A job fails when this many workers have died under it."""
_EXPRESS_TRANSITIONS = 1_000_000
_READ_AT_ONCE = 500

log = logging.getLogger("gainbound")


def find(redis: Redis, job_id: str) -> Job | None:
    data = cast(bytes | None, redis.get(keys.job(job_id)))
    return None if data is None else Job.decode(data)


def get(redis: Redis, job_id: str) -> Job:
    job = find(redis, job_id)
    if job is None:
        raise NotFoundError(f"There is no job {job_id!r}.")
    return job


def page(
    redis: Redis, state: State | None, offset: int, limit: int, search: str = ""
) -> tuple[list[Job], int]:
    """Some jobs, the newest first, and the number of all that the search finds."""
    key = keys.JOBS if state is None else keys.jobs_in(state)
    if not (words := search.casefold().split()):
        return read(redis, members(redis, key, offset, offset + limit - 1)), redis.zcard(key)
    ids = members(redis, key)
    batches = (read(redis, ids[k : k + _READ_AT_ONCE]) for k in range(0, len(ids), _READ_AT_ONCE))
    found = [job.id for batch in batches for job in batch if all(map(job.mentions, words))]
    return read(redis, found[offset : offset + limit]), len(found)


def in_state(redis: Redis, state: State) -> list[Job]:
    found = read(redis, members(redis, keys.jobs_in(state)))
    return [job for job in found if job.state == state]


def count(redis: Redis, state: State) -> int:
    return redis.zcard(keys.jobs_in(state))


def totals(redis: Redis) -> dict[str, int]:
    """Counts that deleting a job does not lower: `ended:OUTCOME`, `transitions`, `crashes`."""
    stored = cast(dict[bytes, bytes], redis.hgetall(keys.COUNTERS))
    return {name.decode(): int(value) for name, value in stored.items()}


def events(redis: Redis, job_id: str, after: int) -> list[Json]:
    """The progress events that follow the first `after`."""
    return [orjson.loads(each) for each in redis.lrange(keys.events(job_id), after, -1)]


def find_repeated(redis: Redis, idempotency: str | None, fingerprint: str | None) -> Job | None:
    """The job that an earlier request with this Idempotency-Key made."""
    job_id = idempotency and cast(bytes | None, redis.get(keys.idempotency(idempotency)))
    job = find(redis, job_id.decode()) if job_id else None
    if job is not None and job.fingerprint != fingerprint:
        raise InputError(f"This Idempotency-Key was used for job {job.id}, with another body.")
    return job


def require_room(redis: Redis, most_queued: int) -> None:
    if (queued := count(redis, "queued")) >= most_queued:
        raise QueueFullError(f"The queue is full: {queued} jobs are waiting. Try again shortly.")


def create(redis: Redis, job: Job, most_queued: int) -> Job:
    """Store and enqueue a job. If its Idempotency-Key is known, return the earlier job."""

    def change(pipeline: Pipeline) -> Job:
        if earlier := find_repeated(pipeline, job.idempotency, job.fingerprint):
            return earlier
        require_room(pipeline, most_queued)
        model = models.get(pipeline, job.model_id).description
        small = model["transitions"] is not None and model["transitions"] <= _EXPRESS_TRANSITIONS
        pipeline.multi()
        rq_job_id = queues.enqueue_collector(
            pipeline, job.id, "express" if small else "main", False
        )
        created = replace(job, rq_job_id=rq_job_id, release=RELEASE, model_name=model["name"])
        pipeline.set(keys.job(job.id), encode(created))
        blobs.exchange(pipeline, {}, job.blobs)
        for key in (keys.JOBS, keys.jobs_in("queued")):
            pipeline.zadd(key, {job.id: job.created})
        pipeline.sadd(keys.users(job.model_id), job.id)
        if job.idempotency:
            pipeline.set(keys.idempotency(job.idempotency), job.id)
        return created

    # The queue is no guard for the key: a job that is created and claimed leaves it as it was.
    watched = [keys.jobs_in("queued"), keys.model(job.model_id)]
    watched += [keys.idempotency(job.idempotency)] if job.idempotency else []
    return transact(redis, change, *watched, needs_room=True)


def delete(redis: Redis, job_id: str) -> None:
    """Free all that a job stored. A collector that is running it finds out at its next report."""

    def change(pipeline: Pipeline) -> Job:
        job = get(pipeline, job_id)
        pipeline.multi()
        _leave_state(pipeline, job)
        blobs.exchange(pipeline, job.blobs, {})
        pipeline.unlink(keys.job(job_id), keys.events(job_id))
        pipeline.zrem(keys.JOBS, job_id)
        pipeline.srem(keys.users(job.model_id), job_id)
        if job.idempotency:
            pipeline.delete(keys.idempotency(job.idempotency))
        return job

    models.free_if_unused(redis, transact(redis, change, keys.job(job_id)).model_id)


def request_stop(redis: Redis, job_id: str) -> Job:
    return _update(
        redis, job_id, lambda job, _: job if job.ended else replace(job, stop_requested=True)
    )


def claim(redis: Redis, job_id: str, rq_job_id: str, worker: str) -> Job | None:
    """Start a turn, unless the job is gone or this RQ job is no longer its own."""

    def change(job: Job, _: Pipeline) -> Job:
        if job.rq_job_id != rq_job_id:
            raise TurnLostError
        started, turn = job.started or time.time(), job.turn + 1
        return replace(
            job, state="running", started=started, turn=turn, worker=worker, rq_job_id=None
        )

    try:
        return _update(redis, job_id, change)
    except (NotFoundError, TurnLostError):
        return None


def report(
    redis: Redis, held: Job, latest: Json | None, new_events: Sequence[Json], staged: dict[str, str]
) -> Job:
    """Store progress and blobs. With an `outcome` in `held`, finish the job."""

    def change(job: Job, pipeline: Pipeline) -> Job:
        if new_events:
            pipeline.rpush(keys.events(job.id), *map(encode, new_events))
        iterations = job.iterations + sum(len(event["iterations"]) for event in new_events)
        job = replace(job, progress=latest, iterations=iterations, blobs=job.blobs | staged)
        if held.outcome is None:
            return job
        return _ended(pipeline, replace(job, figures=held.figures), held.outcome, None)

    return _update_held(redis, held, change)


def fail(redis: Redis, held: Job, error: Json) -> None:
    _update_held(redis, held, lambda job, pipeline: _ended(pipeline, job, None, error))


def requeue(redis: Redis, held: Job, *, at_front: bool, crash: str | None = None) -> None:
    """End a turn early. `crash` says how the worker died, if it did."""

    def change(job: Job, pipeline: Pipeline) -> Job:
        if crash is not None:
            pipeline.hincrby(keys.COUNTERS, "crashes")
            job = replace(job, crashes=job.crashes + 1)
        if job.crashes >= MOST_CRASHES:
            message = f"The job's worker died {job.crashes} times. The last one {crash}."
            return _ended(pipeline, job, None, {"detail": message})
        rq_job_id = queues.enqueue_collector(pipeline, job.id, "main", at_front)
        return replace(job, state="queued", worker=None, rq_job_id=rq_job_id, release=RELEASE)

    _update_held(redis, held, change)


def read(redis: Redis, job_ids: list[str]) -> list[Job]:
    found = cast(list[bytes | None], redis.mget(map(keys.job, job_ids))) if job_ids else []
    return [Job.decode(data) for data in found if data is not None]


def _update(redis: Redis, job_id: str, change: Callable[[Job, Pipeline], Job]) -> Job:
    def apply(pipeline: Pipeline) -> tuple[Job, Job]:
        before = get(pipeline, job_id)
        pipeline.multi()
        after = change(before, pipeline)
        pipeline.set(keys.job(job_id), encode(after))
        blobs.exchange(pipeline, before.blobs, after.blobs)
        if (after.state, after.rq_job_id) != (before.state, before.rq_job_id):
            _leave_state(pipeline, before, claimed=after.state == "running")
            pipeline.zadd(keys.jobs_in(after.state), {job_id: after.finished or after.created})
        return before, after

    before, after = transact(redis, apply, keys.job(job_id))
    if after.ended and not before.ended:
        reason = after.error["detail"] if after.error else after.outcome
        log.info("job %s %s: %r", job_id, after.state, reason)
    return after


def _update_held(redis: Redis, held: Job, change: Callable[[Job, Pipeline], Job]) -> Job:
    """Change a job only if nobody has moved it on since `held` was read."""

    def fenced(job: Job, pipeline: Pipeline) -> Job:
        if (job.state, job.turn, job.rq_job_id) != (held.state, held.turn, held.rq_job_id):
            raise TurnLostError
        return change(job, pipeline)

    try:
        return _update(redis, held.id, fenced)
    except NotFoundError:
        raise TurnLostError from None


def _leave_state(pipeline: Pipeline, job: Job, claimed: bool = False) -> None:
    pipeline.zrem(keys.jobs_in(job.state), job.id)
    if job.state == "running":
        pipeline.unlink(*keys.of_turn(job.id, job.turn))
    if job.rq_job_id is not None and not claimed:
        queues.withdraw(pipeline, job.rq_job_id, job.release)


def _ended(pipeline: Pipeline, job: Job, outcome: str | None, error: Json | None) -> Job:
    pipeline.hincrby(keys.COUNTERS, f"ended:{outcome or 'failed'}")
    pipeline.hincrby(keys.COUNTERS, "transitions", (job.progress or {}).get("transitions", 0))
    obsolete = ("checkpoint", "policy", *["result"] * (error is not None))
    return replace(
        job,
        state="failed" if outcome is None else "finished",
        outcome=outcome,
        error=error,
        finished=time.time(),
        worker=None,
        rq_job_id=None,
        blobs={name: each for name, each in job.blobs.items() if name not in obsolete},
    )
