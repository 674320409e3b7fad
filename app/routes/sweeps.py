"""Submitting, reading, stopping and deleting sweeps."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app import samples
from app.backend import Backend, Shared
from app.problems import documented
from app.routes.jobs import IdempotencyKey, stop_job
from app.routes.results import CsvResponse
from app.schemas.models import Paging
from app.schemas.sweeps import SWEEP_REQUESTS, SweepInfo, SweepPage, SweepSummary, described
from core.numerics.arrays import Json
from core.sweeps.table import sweep_csv
from workers.store import jobs, sweeps
from workers.store.errors import NotFoundError
from workers.store.records import Sweep

router = APIRouter(tags=["sweeps"])

_SCHEMAS = [{"$ref": f"#/components/schemas/{each.__name__}"} for each in SWEEP_REQUESTS.values()]
_SUBMISSION = {
    "required": True,
    "content": {"application/json": {"schema": {"oneOf": _SCHEMAS}, "example": samples.SWEEP}},
}


@router.post(
    "/v1/sweeps",
    status_code=202,
    responses=documented(404, 409, 413, 429),
    response_model_exclude_unset=True,
    openapi_extra={"requestBody": _SUBMISSION},
)
async def submit_sweep(
    backend: Shared, request: Request, response: Response, idempotency_key: IdempotencyKey = None
) -> SweepInfo:
    """Queue a solve, or with a policy an evaluation, for each combination of values."""
    async with backend.body_file(request) as body:
        stored = await backend.perform(
            request, "sweep", body.stat().st_size, body=str(body), idempotency_key=idempotency_key
        )
    sweep = Sweep.decode(stored)
    response.headers["Location"] = f"/v1/sweeps/{sweep.id}"
    return SweepInfo(**await run_in_threadpool(_described, backend, sweep))


@router.get("/v1/sweeps")
def list_sweeps(backend: Shared, paging: Annotated[Paging, Query()]) -> SweepPage:
    """The newest come first, without their rows."""
    found, total = sweeps.page(backend.redis, paging.offset, paging.limit)
    items = [SweepSummary(**_described(backend, each)) for each in found]
    return SweepPage(items=items, total=total, **vars(paging))


@router.get("/v1/sweeps/{id}", responses=documented(404), response_model_exclude_unset=True)
def get_sweep(backend: Shared, id: str) -> SweepInfo:
    """Its rows so far. Poll it until its `state` is `finished`."""
    return SweepInfo(**_described(backend, sweeps.get(backend.redis, id)))


@router.get("/v1/sweeps/{id}/table.csv", responses=documented(404), response_class=CsvResponse)
def get_sweep_csv(backend: Shared, id: str) -> Response:
    """The rows, safe to open in a spreadsheet."""
    table = sweep_csv(_described(backend, sweeps.get(backend.redis, id))["rows"])
    return CsvResponse(table, headers={"Content-Disposition": f"attachment; filename={id}.csv"})


@router.post("/v1/sweeps/{id}/stop", responses=documented(404), response_model_exclude_unset=True)
async def stop_sweep(backend: Shared, id: str) -> SweepInfo:
    """Stop every row that has not ended. Each keeps its best result."""
    for job_id in await run_in_threadpool(_request_stops, backend, id):
        with suppress(NotFoundError):
            await stop_job(backend, job_id)
    return await run_in_threadpool(get_sweep, backend, id)


@router.delete("/v1/sweeps/{id}", status_code=204, responses=documented(404))
def delete_sweep(backend: Shared, id: str) -> None:
    """End and delete its jobs too."""
    sweeps.delete(backend.redis, sweeps.get(backend.redis, id))


def _described(backend: Backend, sweep: Sweep) -> Json:
    return described(sweep, sweeps.jobs_of(backend.redis, sweep))


def _request_stops(backend: Backend, sweep_id: str) -> list[str]:
    """All at once, or each row that stops would make room for the next to start."""
    found = sweeps.jobs_of(backend.redis, sweeps.get(backend.redis, sweep_id))
    live = [job.id for job in found.values() if not job.ended]
    for job_id in live:
        with suppress(NotFoundError):
            jobs.request_stop(backend.redis, job_id)
    return live
