"""The small JSON records of jobs and models. What is large stands in the blobs that they name."""

import time
from dataclasses import dataclass, field, fields
from typing import Literal, Self

import orjson

from core.errors import GainboundError
from core.numerics.arrays import Json

FORMAT_VERSION = 3

State = Literal["queued", "running", "finished", "failed"]
STATES: tuple[State, ...] = ("queued", "running", "finished", "failed")


def encode(value: object) -> bytes:
    """JSON, with null for an infinite number."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


@dataclass(kw_only=True)
class Record:
    id: str
    version: int = FORMAT_VERSION
    created: float = field(default_factory=time.time)
    blobs: dict[str, str] = field(default_factory=dict)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        values = orjson.loads(data)
        if values["version"] > FORMAT_VERSION:
            raise GainboundError(
                f"{values['id']} was stored in format version {values['version']}, and this "
                f"release reads up to {FORMAT_VERSION}. Upgrade gainbound."
            )
        values.setdefault("rq_job_id", values.get("ticket"))  # Its name in format 1.
        return cls(**{each.name: values[each.name] for each in fields(cls) if each.name in values})


@dataclass(kw_only=True)
class StoredModel(Record):
    """Its blobs are `outline` and, until it is deleted, `model`."""

    description: Json
    """Name, sizes, structure and warnings, as the API shows them."""
    uploaded: bool
    """False for a model that lasts only as long as its jobs."""

    @property
    def usable(self) -> bool:
        return "model" in self.blobs


@dataclass(kw_only=True)
class Job(Record):
    """Its blobs are `options`, `result`, `checkpoint` until it ends, and `tables` after that.

    A large `policy` that it took from another job is a blob too, until it ends.
    """

    kind: str
    model_id: str
    model_name: str = ""
    options: Json
    """The options in force, apart from those in `options_omitted`, which are too long to poll."""
    options_omitted: list[str] = field(default_factory=list)
    policy_job: str | None = None
    sweep: str | None = None
    figures: Json | None = None
    """What its sweep shows of its result."""
    idempotency: str | None = None
    """The digest of the request's Idempotency-Key."""
    fingerprint: str | None = None
    """The digest of that request's body."""

    state: State = "queued"
    outcome: str | None = None
    error: Json | None = None
    started: float | None = None
    finished: float | None = None
    stop_requested: bool = False

    progress: Json | None = None
    iterations: int = 0
    """The policy-iteration records that its events hold."""

    rq_job_id: str | None = None
    """The id of the RQ job that will give it its next turn."""
    release: str = ""
    """The release whose queue holds that RQ job. That of 0.1.0 has no name."""
    turn: int = 0
    """Counts the times that a collector has taken it. Only the latest may write."""
    worker: str | None = None
    crashes: int = 0

    @property
    def ended(self) -> bool:
        return self.state in ("finished", "failed")

    def mentions(self, word: str) -> bool:
        """A short word would be the start of some id by chance."""
        asked = (self.options.get(name) for name in ("criterion", "method"))
        texts = (self.model_name, self.kind, self.state, self.outcome, *asked)
        ids = (self.id, self.model_id, self.sweep or "") if len(word) >= 6 else ()
        named = any(word in text.casefold() for text in texts if text)
        return named or any(each.startswith(word) for each in ids)


@dataclass(kw_only=True)
class Sweep(Record):
    kind: str
    model_id: str | None
    model_name: str
    objective: str
    vary: Json
    options: Json
    rows: list[Json]
    """Each has its `constants`, and its `job_id` or the `error` that refused it."""
    fingerprint: str
    """The digest of the request's body. Its Idempotency-Key, if it had one, made the id."""

    @property
    def job_ids(self) -> list[str]:
        return [row["job_id"] for row in self.rows if "job_id" in row]
