"""The API's side: one connection for each operation."""

import asyncio
from contextlib import closing
from pathlib import Path

import orjson

from app.problems import Problem, ProblemError

_SMALL_AT_ONCE = 4
_LARGE_AT_ONCE = 2
PROCESSES = _SMALL_AT_ONCE + _LARGE_AT_ONCE + 1
LARGE = 8 << 20
"""Bytes."""


class Offload:
    """Large requests take turns among themselves, which bounds memory and lets small ones by.

    Stops have a process of their own, so that they never wait for a reader.
    """

    def __init__(self, socket: Path) -> None:
        self._socket = socket
        self._small = asyncio.Semaphore(_SMALL_AT_ONCE)
        self._large = asyncio.Semaphore(_LARGE_AT_ONCE)
        self._stops = asyncio.Semaphore(1)

    async def call(self, operation: str, size: int = 0, /, **arguments: object) -> bytes:
        """The output of an operation that app.offload.server names, on `size` bytes of input."""
        lane = self._large if size >= LARGE else self._small
        async with self._stops if operation == "stop" else lane:
            try:
                reader, writer = await asyncio.open_unix_connection(self._socket)
                with closing(writer):
                    writer.write(orjson.dumps([operation, arguments]) + b"\n")
                    succeeded, length = orjson.loads(await reader.readline())
                    output = await reader.readexactly(length)
            except (OSError, EOFError, orjson.JSONDecodeError):
                detail = "The process that served this request died, perhaps for want of memory."
                raise ProblemError(Problem.of(503, detail)) from None
        if not succeeded:
            raise ProblemError(Problem.model_validate_json(output))
        return output
