"""A job's result, and views of it that stay small when the model is large."""

from collections.abc import Iterator
from typing import IO, Annotated
from uuid import uuid4

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.backend import Backend, Shared
from app.offload.client import LARGE
from app.problems import documented
from app.schemas.results import (
    DifferencePage,
    DifferenceQuery,
    GridMap,
    LineMap,
    MapQuery,
    PhiPage,
    PhiQuery,
    PolicyPage,
    Result,
    SliceMap,
    Summary,
    TableQuery,
)

router = APIRouter(tags=["results"], responses=documented(404, 409))
_NPZ_BYTES = 16 * LARGE
"""A result of any size may be asked for, so it gets the time that an upload of this size has."""


class CsvResponse(Response):
    media_type = "text/csv"


class _NpzResponse(StreamingResponse):
    media_type = "application/octet-stream"


@router.get("/v1/jobs/{id}/result", response_model=Result)
async def get_result(backend: Shared, request: Request, id: str) -> Response:
    """While the job runs, the best so far, with the outcome `running`."""
    return await _offloaded(backend, request, "result", job_id=id)


@router.get("/v1/jobs/{id}/result.npz", response_class=_NpzResponse)
async def get_result_npz(backend: Shared, request: Request, id: str) -> Response:
    """A solve's arrays, each with one entry for each state. It serves models of any size."""
    path = backend.spool / f"{uuid4().hex}.npz"
    try:
        await backend.perform(request, "result_npz", _NPZ_BYTES, job_id=id, path=str(path))
        size, stream = path.stat().st_size, path.open("rb")
    finally:
        path.unlink(missing_ok=True)
    headers = {"Content-Disposition": f"attachment; filename={id}.npz", "Content-Length": str(size)}
    return _NpzResponse(_pieces(stream), headers=headers)


@router.get("/v1/jobs/{id}/summary", response_model=Summary)
async def get_summary(backend: Shared, request: Request, id: str) -> Response:
    """The result without its maps by state."""
    return await _offloaded(backend, request, "summary", job_id=id)


@router.get("/v1/jobs/{id}/policy", response_model=PolicyPage)
async def get_policy(
    backend: Shared, request: Request, id: str, query: Annotated[TableQuery, Query()]
) -> Response:
    """A solve's policy, with each state's bias and next best action, or its value."""
    return await _offloaded(backend, request, "policy", job_id=id, **vars(query))


@router.get("/v1/jobs/{id}/mixed", response_model=dict[str, dict[str, float]])
async def get_mixed(backend: Shared, request: Request, id: str) -> Response:
    """The chance of each action, by the states in which the policy randomises."""
    return await _offloaded(backend, request, "mixed", job_id=id)


@router.get("/v1/jobs/{id}/policy.csv", response_class=CsvResponse)
async def get_policy_csv(backend: Shared, request: Request, id: str) -> Response:
    """The whole policy, safe to open in a spreadsheet."""
    table = await backend.perform(request, "policy_csv", job_id=id)
    return CsvResponse(table, headers={"Content-Disposition": f"attachment; filename={id}.csv"})


@router.get("/v1/jobs/{id}/paths.csv", response_class=CsvResponse)
async def get_paths_csv(backend: Shared, request: Request, id: str) -> Response:
    """The paths that a simulation has kept, with one row for each step."""
    table = await backend.perform(request, "paths_csv", job_id=id)
    headers = {"Content-Disposition": f"attachment; filename={id}-paths.csv"}
    return CsvResponse(table, headers=headers)


@router.get("/v1/jobs/{id}/policy-map", response_model=LineMap | GridMap | SliceMap)
async def get_policy_map(
    backend: Shared, request: Request, id: str, query: Annotated[MapQuery, Query()]
) -> Response:
    """The policy for a picture: a line, a grid if states are named like "3,7", or a slice."""
    return await _offloaded(backend, request, "policy_map", job_id=id, **vars(query))


@router.get("/v1/jobs/{id}/differences", response_model=DifferencePage)
async def get_differences(
    backend: Shared, request: Request, id: str, query: Annotated[DifferenceQuery, Query()]
) -> Response:
    """The states, matched by name, in which two policies differ. Under `finite`, at step 0."""
    return await _offloaded(backend, request, "differences", job_id=id, **vars(query))


@router.get("/v1/jobs/{id}/phi", response_model=PhiPage)
async def get_phi(
    backend: Shared, request: Request, id: str, query: Annotated[PhiQuery, Query()]
) -> Response:
    """Bounds on each action's test quantity. At 0 or more, it is no better than the policy's."""
    return await _offloaded(backend, request, "phi", job_id=id, **vars(query))


async def _offloaded(
    backend: Backend, request: Request, operation: str, **arguments: object
) -> Response:
    return Response(
        await backend.perform(request, operation, **arguments), media_type="application/json"
    )


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        yield from iter(lambda: stream.read(1 << 20), b"")
