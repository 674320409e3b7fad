"""The API's side: one connection for each operation, and the end of one that takes too long."""

import asyncio
import os
import signal
from contextlib import closing, suppress
from pathlib import Path

import orjson

from app.problems import Problem, ProblemError

LARGE = 8 << 20
"""The size in bytes from which an input counts as large."""
_LANES = {"upload": 3, "submit": 3, "view": 3, "large": 2, "stop": 1}
"""How many operations of each sort run at once. No sort can keep another waiting."""
_LANE_OF = {
    "upload": "upload",
    "column": "upload",
    "submit": "submit",
    "sweep": "submit",
    "stop": "stop",
}
PROCESSES = sum(_LANES.values())
_CLEAN_UP_SECONDS = 1.0
"""How long a process that is told to end may take to undo what it has half stored."""


class Offload:
    def __init__(self, socket: Path, seconds: float) -> None:
        """An operation may take `seconds`, and as long again for each `LARGE` of its input."""
        self._socket, self._seconds = socket, seconds
        self._lanes = {name: asyncio.Semaphore(count) for name, count in _LANES.items()}

    async def call(self, operation: str, size: int = 0, /, **arguments: object) -> bytes:
        """The output of an operation that app.offload.server names, on `size` bytes of input.

        If the caller is cancelled, as it is when its client leaves, the operation ends too.
        """
        seconds = self._seconds * (1 + size // LARGE)
        async with self._lanes["large" if size >= LARGE else _LANE_OF.get(operation, "view")]:
            try:
                succeeded, output = await self._exchange([operation, arguments], seconds)
            except TimeoutError:
                detail = f"The request took more than {seconds:g} s (GAINBOUND_REQUEST_SECONDS)."
                raise ProblemError(Problem.of(413, detail)) from None
            except (OSError, EOFError, ValueError):
                detail = "The process that served this request died, perhaps for want of memory."
                raise ProblemError(Problem.of(503, detail)) from None
        if not succeeded:
            raise ProblemError(Problem.model_validate_json(output))
        return output

    async def _exchange(self, request: object, seconds: float) -> tuple[bool, bytes]:
        reader, writer = await asyncio.open_unix_connection(self._socket)
        with closing(writer):
            # The clock starts only once a process has answered, which takes long at a first start.
            process = int(await reader.readline())
            try:
                async with asyncio.timeout(seconds):
                    writer.write(orjson.dumps(request) + b"\n")
                    succeeded, length = orjson.loads(await reader.readline())
                    return succeeded, await reader.readexactly(length)
            except (TimeoutError, asyncio.CancelledError):
                await _end(process, reader)
                raise


async def _end(process: int, reader: asyncio.StreamReader) -> None:
    """The process takes no other request while this connection is open, so no other is harmed."""
    with suppress(ProcessLookupError, ConnectionError):
        os.kill(process, signal.SIGTERM)
        try:
            await asyncio.wait_for(reader.read(), _CLEAN_UP_SECONDS)
        except (TimeoutError, asyncio.CancelledError):
            os.kill(process, signal.SIGKILL)
