"""Submitting, following, stopping and deleting jobs."""

import asyncio
import itertools
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.sse import KEEPALIVE_COMMENT, EventSourceResponse, format_sse_event
from redis import RedisError

from app import samples
from app.backend import Backend, Shared
from app.problems import documented
from app.schemas.jobs import REQUESTS, JobInfo, JobPage, JobQuery
from workers.store import jobs
from workers.store.errors import NotFoundError
from workers.store.records import Job, encode

router = APIRouter(tags=["jobs"])

IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        description="Sending the same key and body again gives the first job, not a new one.",
    ),
]
_STOP_SECONDS = 5.0
_KEEPALIVE_SECONDS = 10.0
_SCHEMAS = [{"$ref": f"#/components/schemas/{each.__name__}"} for each in REQUESTS.values()]
_EVENT = {
    "type": "object",
    "properties": {
        "event": {"enum": ["progress", "job", "end"]},
        "id": {"type": "string"},
        "data": {"type": "string", "contentMediaType": "application/json"},
    },
}
_EVENTS = {"content": {"text/event-stream": {"schema": _EVENT}}}
_SUBMISSION = {
    "required": True,
    "content": {"application/json": {"schema": {"oneOf": _SCHEMAS}, "examples": samples.JOBS}},
}


@router.post(
    "/v1/jobs",
    status_code=202,
    responses=documented(404, 409, 413, 429),
    openapi_extra={"requestBody": _SUBMISSION},
)
async def submit_job(
    backend: Shared,
    request: Request,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> JobInfo:
    """Queue a solve or an analysis. Once this is answered, the job survives any crash."""
    async with backend.body_file(request) as body:
        stored = await backend.perform(
            request, "submit", body.stat().st_size, body=str(body), idempotency_key=idempotency_key
        )
    job = JobInfo.of(Job.decode(stored))
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


@router.get("/v1/jobs")
def list_jobs(backend: Shared, query: Annotated[JobQuery, Query()]) -> JobPage:
    """The newest come first."""
    found, total = jobs.page(backend.redis, query.state, query.offset, query.limit, query.search)
    items = [JobInfo.of(job) for job in found]
    return JobPage(items=items, total=total, offset=query.offset, limit=query.limit)


@router.get("/v1/jobs/{id}", responses=documented(404))
def get_job(backend: Shared, id: str) -> JobInfo:
    """Cheap to poll."""
    return JobInfo.of(jobs.get(backend.redis, id))


@router.post("/v1/jobs/{id}/stop", responses=documented(404))
async def stop_job(backend: Shared, id: str) -> JobInfo:
    """End the job as `finished` with the outcome `stopped`, keeping its best result.

    The reply waits a few seconds for that. A job that has ended stays as it is.
    """
    job = await run_in_threadpool(jobs.request_stop, backend.redis, id)
    deadline, pauses = time.monotonic() + _STOP_SECONDS, _pauses()
    while not job.ended and time.monotonic() < deadline:
        if job.state == "queued":
            await backend.offload.call("stop", job_id=id)
        else:
            await asyncio.sleep(next(pauses))
        job = await run_in_threadpool(jobs.get, backend.redis, id)
    return JobInfo.of(job)


@router.delete("/v1/jobs/{id}", status_code=204, responses=documented(404))
def delete_job(backend: Shared, id: str) -> None:
    """End the job if it is running, and free all that it stored."""
    jobs.delete(backend.redis, id)


@router.get(
    "/v1/jobs/{id}/events", response_class=Response, responses={200: _EVENTS, **documented(404)}
)
def follow_job(
    backend: Shared,
    id: str,
    after: Annotated[int, Query(ge=0, le=2**40, description="Skip this many events.")] = 0,
    live: Annotated[bool, Query(description="Also send a `job` event on each change.")] = False,
    last_event_id: Annotated[int | None, Header(ge=0, le=2**40)] = None,
) -> Response:
    """Server-sent events: each `progress` from the start, numbered from 1, then `end`.

    A `progress` event holds the progress and the new policy `iterations`; `end` holds the job.
    """
    jobs.get(backend.redis, id)
    events = _events(backend, id, after if last_event_id is None else last_event_id, live)
    return EventSourceResponse(events, headers={"X-Accel-Buffering": "no"})


async def _events(backend: Backend, job_id: str, sent: int, live: bool) -> AsyncIterator[bytes]:
    """Ends without `end` if the job is deleted or the service goes away."""
    shown, keepalive = None, time.monotonic() + _KEEPALIVE_SECONDS
    with suppress(NotFoundError, RedisError):
        for pause in _pauses():
            # The job is read first, so an ended job's events are all there.
            job = await run_in_threadpool(jobs.get, backend.redis, job_id)
            for event in await run_in_threadpool(jobs.events, backend.redis, job_id, sent):
                sent += 1
                yield format_sse_event(
                    event="progress", id=str(sent), data_str=encode(event).decode()
                )
            if job.ended or (live and job != shown):
                name = "end" if job.ended else "job"
                yield format_sse_event(event=name, data_str=JobInfo.of(job).model_dump_json())
                shown = job
            if job.ended or backend.stopping.is_set():
                return
            if time.monotonic() > keepalive:
                keepalive += _KEEPALIVE_SECONDS
                yield KEEPALIVE_COMMENT
            await asyncio.sleep(pause)


def _pauses() -> Iterator[float]:
    """Short at first, as most jobs are."""
    return (min(0.005 * step, 0.2) for step in itertools.count(1))
