"""The HTTP application."""

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from redis import RedisError
from starlette.exceptions import HTTPException

from app.backend import Backend
from app.guard import Guard
from app.metrics import Timing, make_registry
from app.problems import Problem, documented, problem_for, refusal, unknown_name
from app.routes import jobs, models, pages, results, sweeps, system
from app.schemas.jobs import REQUESTS
from app.schemas.sweeps import SWEEP_REQUESTS
from core.errors import GainboundError, InputError
from core.numerics.arrays import Json

_DESCRIPTION = """Certified policies for Markov decision processes.

Try `POST /v1/jobs` with one of its examples, then `GET /v1/jobs/{id}/result`.
Errors are RFC 9457 problem documents.
"""


def create_app(backend: Backend) -> FastAPI:
    app = FastAPIOffline(
        docs_url=None,
        redoc_url=None,
        static_url=pages.SWAGGER_URL,
        title="gainbound",
        version=system.VERSION,
        description=_DESCRIPTION,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend = backend
    app.state.metrics = make_registry(backend.redis)
    for routes in (jobs, results, sweeps, models):
        app.include_router(
            routes.router,
            dependencies=[Depends(_refuse_unknown_parameters)],
            responses=documented(401, 403, 410, 422, 503, 507),
        )
    app.include_router(system.router, responses=documented(401, 403, 503))
    app.include_router(pages.router)
    app.mount("/static", StaticFiles(directory=pages.DASHBOARD, check_dir=False))
    app.add_middleware(Guard, settings=backend.settings)
    app.add_middleware(Timing, registry=app.state.metrics)
    for error in (HTTPException, RequestValidationError, GainboundError, RedisError, Exception):
        app.add_exception_handler(error, _answer_with_problem)
    app.openapi_schema = _complete(app.openapi(), keyed=backend.settings.api_key is not None)
    return app


def _complete(document: Json, keyed: bool) -> Json:
    """Add what FastAPI cannot see: the key, and the schemas of what it does not parse itself."""
    unseen: list[type[BaseModel]] = [Problem, *REQUESTS.values(), *SWEEP_REQUESTS.values()]
    _, schemas = models_json_schema(
        [(each, "validation") for each in unseen],
        ref_template="#/components/schemas/{model}",
    )
    components = document["components"]
    components["schemas"] = dict(sorted((schemas["$defs"] | components["schemas"]).items()))
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"key": []}] if keyed else [{}, {"key": []}]
    return document


def _operations(request: Request) -> Json:
    """What the OpenAPI document says of the request's path, by method."""
    path = getattr(request.scope.get("route"), "path", None)
    operations: Json = request.app.openapi()["paths"].get(path, {})
    return operations


async def _refuse_unknown_parameters(request: Request) -> None:
    operation = _operations(request)[request.method.lower()]
    known = [each["name"] for each in operation.get("parameters", []) if each["in"] == "query"]
    if unknown := [name for name in request.query_params if name not in known]:
        raise InputError([unknown_name(name, known, "parameter", name) for name in unknown[:20]])


async def _answer_with_problem(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        detail = (
            f"{error.detail}: {request.method} {request.scope['path']}. /docs lists the routes."
        )
        headers = dict(error.headers or {})
        if error.status_code == 405 and (operations := _operations(request)):
            headers["Allow"] = ", ".join(operations).upper()
        return Problem.of(error.status_code, detail).response(headers)
    if isinstance(error, RequestValidationError):
        error = refusal(error.errors(), None, [])
    return problem_for(error).response()
