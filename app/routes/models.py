"""The stored models, and the examples."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import JSONResponse

from app.backend import Shared
from app.problems import documented
from app.samples import MACHINE
from app.schemas.models import (
    Column,
    ColumnQuery,
    ExampleList,
    ModelDocument,
    ModelInfo,
    ModelPage,
    ModelSource,
    Paging,
    RuleDocument,
    RuleModelInfo,
    UploadQuery,
    model_info,
)
from core.errors import suggestion
from core.examples import ALL_EXAMPLES
from workers.store import models
from workers.store.errors import NotFoundError
from workers.store.records import StoredModel

router = APIRouter(tags=["models"])

_FILE = {"type": "string", "format": "binary"}
_FILES = {
    "type": "object",
    "properties": {"files": {"type": "array", "items": _FILE}, "constants": {"type": "string"}},
}
_TABLE = {
    "required": True,
    "content": {"text/csv": {"schema": {"type": "string"}, "example": "units\n3\n5\n"}},
}
_UPLOAD = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"$ref": "#/components/schemas/ModelDocument"},
            "example": MACHINE,
        },
        "application/octet-stream": {"schema": _FILE},
        "multipart/form-data": {"schema": _FILES},
    },
}


@router.post(
    "/v1/models", status_code=201, responses=documented(413), openapi_extra={"requestBody": _UPLOAD}
)
async def upload_model(
    backend: Shared, request: Request, response: Response, query: Annotated[UploadQuery, Query()]
) -> ModelInfo | RuleModelInfo:
    """The body is a file's bytes, in any format that gainbound reads, or a form with several."""
    async with backend.body_file(request) as body:
        stored = await backend.perform(
            request,
            "upload",
            body.stat().st_size,
            body=str(body),
            content_type=request.headers.get("content-type", ""),
            filename=query.filename,
            options=query.model_dump(exclude={"filename"}),
        )
    model = model_info(StoredModel.decode(stored))
    response.headers["Location"] = f"/v1/models/{model.id}"
    return model


@router.post("/v1/columns", responses=documented(413), openapi_extra={"requestBody": _TABLE})
async def read_column(
    backend: Shared, request: Request, query: Annotated[ColumnQuery, Query()]
) -> Column:
    """Read one column of a CSV file or a workbook, to use as a constant. Nothing is stored."""
    async with backend.body_file(request) as body:
        found = await backend.perform(
            request,
            "column",
            body.stat().st_size,
            body=str(body),
            filename=query.filename,
            title=query.column,
            options=query.model_dump(include={"decimal", "encoding"}),
        )
    return Column.model_validate_json(found)


@router.get("/v1/models")
def list_models(backend: Shared, paging: Annotated[Paging, Query()]) -> ModelPage:
    """The newest come first."""
    found, total = models.page(backend.redis, paging.offset, paging.limit)
    return ModelPage(items=[model_info(each) for each in found], total=total, **vars(paging))


@router.get("/v1/models/{id}", responses=documented(404))
def get_model(backend: Shared, id: str) -> ModelInfo | RuleModelInfo:
    return model_info(models.get(backend.redis, id))


@router.get("/v1/models/{id}/source", responses=documented(404, 409))
async def get_model_source(backend: Shared, id: str) -> ModelSource:
    """The text of a rule model, or of one in the PRISM language."""
    return ModelSource.model_validate_json(await backend.offload.call("source", model_id=id))


@router.delete("/v1/models/{id}", status_code=204, responses=documented(404, 409))
def delete_model(backend: Shared, id: str) -> None:
    """Refused while a queued or running job uses it. Ended jobs keep their results."""
    models.delete(backend.redis, id)


@router.get("/v1/examples")
def list_examples() -> ExampleList:
    return ExampleList.model_validate({"items": list(ALL_EXAMPLES.values())}, from_attributes=True)


@router.get(
    "/v1/examples/{name}", response_model=ModelDocument | RuleDocument, responses=documented(404)
)
def get_example(name: Annotated[str, Path(examples=list(ALL_EXAMPLES))]) -> Response:
    """The model itself, ready to upload or to send as a job's `model`."""
    if name not in ALL_EXAMPLES:
        raise NotFoundError(f"There is no example {name!r}.{suggestion(name, ALL_EXAMPLES)}")
    return JSONResponse(ALL_EXAMPLES[name].document())
