"""A job on the service: following it, stopping it, and fetching its result."""

import os
import time
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from gainbound.connection import Connection, path_of
from gainbound.errors import (
    EndedShortWarning,
    GainboundError,
    InputError,
    JobFailedError,
    NotFoundError,
    warn,
)
from gainbound.names import Json, name_of
from gainbound.progress import Bar, status_line
from gainbound.results import Result, result_type

_RECONNECT_SECONDS = 0.2


class Job:
    """`info` is the job as the service last described it."""

    def __init__(self, connection: Connection, info: Json) -> None:
        self.info = info
        self.id: str = info["id"]
        self.kind: str = info["kind"]
        self.model_id: str = info["model_id"]
        self.url = f"{connection.url}/#/jobs/{self.id}"
        """Its page in the dashboard."""
        self._connection = connection
        self._path = path_of("jobs", self.id)

    @property
    def state(self) -> str:
        """`queued`, `running`, `finished` or `failed`."""
        return str(self.info["state"])

    @property
    def ended(self) -> bool:
        return self.state in ("finished", "failed")

    def __repr__(self) -> str:
        status = self.info["outcome"] or self.state
        return f"<Job {self.id}: {self.kind} of {self.info['model_name']!r}, {status}>"

    def refresh(self) -> "Job":
        self.info = self._connection.request("GET", self._path)
        return self

    def watch(self) -> Iterator[Json]:
        """The latest progress whenever it changes, until the job ends. Outlasts a restart."""
        shown = None
        while True:
            for name, data in self._connection.events(f"{self._path}/events", live=True):
                if name in ("job", "end"):
                    self.info = data
                    if data["progress"] not in (None, shown):
                        yield (shown := data["progress"])
            if self.ended:
                return
            time.sleep(_RECONNECT_SECONDS)

    def stop(self) -> "Job":
        """End it with the outcome `stopped`. It keeps its best result."""
        self.info = self._connection.request("POST", f"{self._path}/stop")
        return self

    def delete(self) -> None:
        self._connection.request("DELETE", self._path)

    def document(self) -> Json:
        """The result as the service's JSON; while the job runs, the best so far."""
        if error := self.info["error"]:
            if error["faults"]:
                raise InputError(error["detail"], error["faults"])
            raise JobFailedError(f"Job {self.id} failed. {error['detail']}")
        return self._connection.request("GET", f"{self._path}/result")

    def result(self) -> Result:
        """The typed result, without waiting; while the job runs, the best so far."""
        ids = {"job_id": self.id, "model_id": self.model_id}
        document = self.document()
        result = result_type(document).model_validate(document | ids | self._variables())
        if "policy" in document and document["policy"] is None:
            result._arrays = self._arrays
        return result

    def save_arrays(self, file: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write a solve's result as `.npz`, with one entry for each state in each array."""
        with (
            Path(file).open("wb")
            if isinstance(file, str | os.PathLike)
            else nullcontext(file) as out
        ):
            self._connection.download(f"{self._path}/result.npz", out)

    def look_up(self, state: Any, step: int = 0) -> Json:
        """One state's `action`, and its `bias` or `value`. It serves models of any size."""
        query = {"state": name_of(state), "step": step}
        row: Json = self._connection.request("GET", f"{self._path}/policy", params=query)["items"][
            0
        ]
        return row

    def wait(self, progress: bool | None = None) -> Result:
        """The final result. Warns if it is short of the accuracy asked for."""
        bar = Bar(self.info["options"].get("epsilon"))
        with status_line(progress) as show:
            show(f"Job {self.id} is {self.state}.")
            for latest in self.watch():
                show(bar.line(latest))
        result = self.result()
        if not result.solved:
            warn(" ".join([result.verdict, *result.warnings]), EndedShortWarning)
        return result

    def wait_or_stop(self, progress: bool | None = None) -> Result:
        """As `wait`, but a KeyboardInterrupt stops the job before it is passed on."""
        try:
            return self.wait(progress)
        except KeyboardInterrupt as interrupt:
            with suppress(GainboundError):
                self._connection.request("POST", f"{self._path}/stop", retry=False)
                interrupt.add_note(f"Stopped. client.job({self.id!r}).result() is the best so far.")
            raise

    def _variables(self) -> Json:
        with suppress(NotFoundError):  # The model may have been deleted.
            model = self._connection.request("GET", path_of("models", self.model_id))
            return {"variables": model.get("variables")}
        return {}

    def _arrays(self) -> Json:
        import numpy as np

        with TemporaryFile() as file:
            self.save_arrays(file)
            file.seek(0)
            return dict(np.load(file))
