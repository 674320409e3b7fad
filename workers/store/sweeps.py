"""Stored sweeps. A sweep only names its rows' jobs, which run and end as any other does."""

from contextlib import suppress
from typing import cast

from redis import Redis
from redis.client import Pipeline

from workers.store import jobs, keys
from workers.store.connection import members, transact
from workers.store.errors import NotFoundError
from workers.store.records import Job, Sweep, encode


def find(redis: Redis, sweep_id: str) -> Sweep | None:
    data = cast(bytes | None, redis.get(keys.sweep(sweep_id)))
    return None if data is None else Sweep.decode(data)


def get(redis: Redis, sweep_id: str) -> Sweep:
    sweep = find(redis, sweep_id)
    if sweep is None:
        raise NotFoundError(f"There is no sweep {sweep_id!r}.")
    return sweep


def page(redis: Redis, offset: int, limit: int) -> tuple[list[Sweep], int]:
    """Some sweeps, the newest first, and the number of all."""
    found = [find(redis, each) for each in members(redis, keys.SWEEPS, offset, offset + limit - 1)]
    return [each for each in found if each], redis.zcard(keys.SWEEPS)


def jobs_of(redis: Redis, sweep: Sweep) -> dict[str, Job]:
    """Those that have not been deleted, by id."""
    return {job.id: job for job in jobs.read(redis, sweep.job_ids)}


def create(redis: Redis, sweep: Sweep) -> None:
    def change(pipeline: Pipeline) -> None:
        pipeline.multi()
        pipeline.set(keys.sweep(sweep.id), encode(sweep))
        pipeline.zadd(keys.SWEEPS, {sweep.id: sweep.created})

    transact(redis, change, keys.sweep(sweep.id), needs_room=True)


def delete(redis: Redis, sweep: Sweep) -> None:
    """The jobs go first, so that a deletion that is broken off can be repeated."""
    for job_id in sweep.job_ids:
        with suppress(NotFoundError):
            jobs.delete(redis, job_id)

    def change(pipeline: Pipeline) -> None:
        pipeline.multi()
        pipeline.unlink(keys.sweep(sweep.id))
        pipeline.zrem(keys.SWEEPS, sweep.id)

    transact(redis, change, keys.sweep(sweep.id))
