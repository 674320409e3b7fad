"""The state of the service itself."""

from typing import Literal

from pydantic import BaseModel, Field

from core.formats.options import Limits
from workers.store.queues import Role
from workers.store.records import State

_WARNINGS = "Redis is full or may evict data, or workers of another release are connected."


class Health(BaseModel):
    status: Literal["ok", "no_workers"] = Field(description="Without workers, jobs only queue.")
    redis: Literal["ok"] = "ok"
    collectors: int
    simulators: int
    warnings: list[str] | None = Field(default=None, description=_WARNINGS)


class WorkerInfo(BaseModel):
    name: str
    role: Role
    host: str | None
    pid: int | None
    busy: bool


class Status(BaseModel):
    version: str
    jobs: dict[State, int] = Field(
        description="Stored jobs by state: `queued` is the queue's depth."
    )
    collectors: int
    simulators: int
    workers: list[WorkerInfo]
    limits: Limits
    warnings: list[str] = Field(default=[], description=_WARNINGS)
