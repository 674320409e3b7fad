"""A sweep on the service: waiting for it, stopping it, and fetching its table."""

import time
from collections.abc import Iterator
from contextlib import suppress

from gainbound.connection import Connection, path_of
from gainbound.errors import EndedShortWarning, GainboundError, warn
from gainbound.names import Json
from gainbound.progress import status_line
from gainbound.sweeps import SweepResult

_LONGEST_PAUSE_SECONDS = 1.0


class Sweep:
    """`info` is the sweep as the service last described it."""

    def __init__(self, connection: Connection, info: Json) -> None:
        self.info = info
        self.id: str = info["id"]
        self.url = f"{connection.url}/#/sweeps/{self.id}"
        """Its page in the dashboard."""
        self._connection = connection
        self._path = path_of("sweeps", self.id)

    def __repr__(self) -> str:
        return f"<Sweep {self.id}: {self.info['ended']} of {self.info['total']} rows have ended>"

    def refresh(self) -> "Sweep":
        self.info = self._connection.request("GET", self._path)
        return self

    def watch(self) -> Iterator[Json]:
        """The sweep, now and then, until every row has ended."""
        began = time.monotonic()
        while self.info["state"] != "finished":
            yield self.info
            time.sleep(min(0.02 + (time.monotonic() - began) / 10, _LONGEST_PAUSE_SECONDS))
            self.refresh()

    def stop(self) -> "Sweep":
        """End every row. Each keeps its best result."""
        self.info = self._connection.request("POST", f"{self._path}/stop")
        return self

    def delete(self) -> None:
        self._connection.request("DELETE", self._path)

    def result(self) -> SweepResult:
        """The rows so far, without waiting."""
        return SweepResult.model_validate(self.refresh().info)

    def wait(self, progress: bool | None = None) -> SweepResult:
        """The whole table. Warns if a row failed, or is short of the accuracy asked for."""
        with status_line(progress) as show:
            for info in self.watch():
                show(f"Sweep {self.id}: {info['ended']:,} of {info['total']:,} rows have ended.")
        result = SweepResult.model_validate(self.info)
        if short := [row for row in result if not row.solved]:
            first = f"{short[0].label}: {short[0].error or short[0].outcome}"
            warn(f"{len(short)} of {len(result)} rows are not solved. {first}", EndedShortWarning)
        return result

    def wait_or_stop(self, progress: bool | None = None) -> SweepResult:
        """As `wait`, but a KeyboardInterrupt stops the rows before it is passed on."""
        try:
            return self.wait(progress)
        except KeyboardInterrupt as interrupt:
            with suppress(GainboundError):
                self._connection.request("POST", f"{self._path}/stop", retry=False)
                interrupt.add_note(
                    f"Stopped. client.find_sweep({self.id!r}).result() has the rows."
                )
            raise
