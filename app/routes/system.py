"""Health, workers and metrics."""

from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from app.backend import Shared
from app.problems import Problem, ProblemError
from app.schemas.system import Health, Status, WorkerInfo
from workers.store import health, jobs, leases
from workers.store.connection import UnwritableError
from workers.store.records import STATES

VERSION = version("gainbound")

router = APIRouter(tags=["service"])


@router.get("/healthz", openapi_extra={"security": [{}]}, response_model_exclude_none=True)
def get_health(backend: Shared) -> Health:
    """503 while the service starts, and when Redis is away or read-only. Needs no key."""
    collectors, simulators = _count(leases.live(backend.redis))
    if not backend.started():
        raise ProblemError(Problem.of(503, "The service is starting."))
    return Health(
        status="ok" if collectors else "no_workers",
        collectors=collectors,
        simulators=simulators,
        warnings=health.warnings(backend.redis) or None,
    )


@router.get("/v1/status")
def get_status(backend: Shared) -> Status:
    """The queue's depth, the live workers and the limits."""
    redis = backend.redis
    workers = [
        WorkerInfo(
            name=name,
            role=leases.role_of(name),
            host=worker.hostname,
            pid=worker.pid,
            busy=worker.get_state() == "busy",
        )
        for name in sorted(leases.live(redis))
        if (worker := leases.registration(redis, name))
    ]
    collectors, simulators = _count(worker.name for worker in workers)
    warnings = ["Redis takes no writes for now."]
    with suppress(UnwritableError):
        warnings = health.warnings(redis)
    return Status(
        version=VERSION,
        jobs={state: jobs.count(redis, state) for state in STATES},
        collectors=collectors,
        simulators=simulators,
        workers=workers,
        limits=backend.settings.limits,
        warnings=warnings,
    )


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> PlainTextResponse:
    """In Prometheus's text format."""
    text = generate_latest(request.app.state.metrics)
    return PlainTextResponse(text, media_type=CONTENT_TYPE_LATEST)


def _count(names: Iterable[str]) -> tuple[int, int]:
    """The numbers of collectors and of simulators."""
    roles = [leases.role_of(name) for name in names]
    return len(roles) - roles.count("simulator"), roles.count("simulator")
