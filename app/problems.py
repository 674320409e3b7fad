"""Every error as an RFC 9457 problem document."""

import json
from collections.abc import Iterable, Mapping, Sequence
from http import HTTPStatus
from typing import Any

from pydantic import BaseModel, Field
from redis import RedisError
from redis.exceptions import OutOfMemoryError
from starlette.responses import Response

from core.errors import Fault, GainboundError, InputError, TooLargeError, suggestion
from core.formats.reading import MOST_FAULTS, clipped, listed, shown
from workers.store.connection import UnwritableError
from workers.store.errors import ConflictError, DataLostError, NotFoundError, QueueFullError
from workers.store.health import FULL

MEDIA_TYPE = "application/problem+json"

_STATUSES = {
    TooLargeError: 413,
    InputError: 422,
    DataLostError: 410,
    NotFoundError: 404,
    ConflictError: 409,
    QueueFullError: 429,
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "2"},
    503: {"Retry-After": "2"},
}


class Problem(BaseModel):
    """An error, as RFC 9457 describes it."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What is wrong. With several faults, one to a line.")
    faults: list[Fault] | None = None
    omitted: int | None = Field(default=None, description="Faults beyond those listed.")

    @classmethod
    def of(cls, status: int, detail: str) -> "Problem":
        return cls(title=HTTPStatus(status).phrase, status=status, detail=detail)

    def encode(self) -> bytes:
        # The standard module escapes any string, also one that is not valid Unicode.
        return json.dumps(self.model_dump(exclude_none=True)).encode()

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        every = {**_HEADERS.get(self.status, {}), **(headers or {})}
        return Response(self.encode(), self.status, every, MEDIA_TYPE)


class ProblemError(GainboundError):
    """Ends a request with a problem that is already written."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.detail)
        self.problem = problem


def problem_for(error: Exception) -> Problem:
    if isinstance(error, ProblemError):
        return error.problem
    if isinstance(error, OutOfMemoryError):
        return Problem.of(507, FULL)
    if isinstance(error, UnwritableError):
        code = str(error).partition(" ")[0]
        return Problem.of(503, f"Redis takes no writes for now ({code}). Try again.")
    if isinstance(error, RedisError):
        return Problem.of(503, f"Redis is not available ({type(error).__name__}). Try again.")
    if isinstance(error, MemoryError):
        return Problem.of(
            413, "The request needs too much memory (GAINBOUND_REQUEST_MEMORY_BYTES)."
        )
    if not isinstance(error, GainboundError):
        return Problem.of(500, "An internal error. The service's log has the details.")
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 500)
    problem = Problem.of(status, str(error))
    if isinstance(error, InputError):
        problem.faults, problem.omitted = error.faults, error.omitted or None
    return problem


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI description of these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {code: {"description": HTTPStatus(code).phrase, "content": content} for code in statuses}


def unknown_name(name: str, known: Sequence[str], what: str, path: str) -> Fault:
    advice = suggestion(name, known) or (f" The {what}s are {listed(known)}." if known else "")
    message = f"{clipped(path)}: {shown(name)} is not a known {what}.{advice}"
    return Fault(message, path=clipped(path), value=clipped(name))


def refusal(errors: Iterable[Mapping[str, Any]], sent: Any, fields: Sequence[str]) -> InputError:
    """Pydantic's errors about what was `sent`, as one fault for each place."""
    faults: dict[str, Fault] = {}
    for error in errors:
        path, value = _path(error, sent), error.get("input")
        if error["type"] == "extra_forbidden":
            fault = unknown_name(str(error["loc"][-1]), fields, "field", path)
        elif error["type"] == "missing":
            fault = Fault(f"{path}: this field is required.", path=path)
        else:
            message = f"{path}: {error['msg'][0].lower()}{error['msg'][1:]}, not {shown(value)}."
            fault = Fault(message, path=path, value=clipped(str(value)))
        faults.setdefault(path, fault)
    found = list(faults.values())
    return InputError(found[:MOST_FAULTS], max(len(found) - MOST_FAULTS, 0))


def _path(error: Mapping[str, Any], sent: Any) -> str:
    """Where an error is, without the labels that pydantic adds for the members of a union."""
    path = ""
    for part in error["loc"]:
        if isinstance(sent, list) and isinstance(part, int):
            path, sent = f"{path}[{part}]", sent[part]
        elif isinstance(sent, dict) and (part in sent or error["type"] == "missing"):
            path, sent = f"{path}.{part}", sent.get(part)
    return clipped(path.removeprefix(".") or str(error["loc"][-1]))
