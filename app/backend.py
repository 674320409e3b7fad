"""What the routes share: the store, the offload process and the settings."""

import asyncio
import shutil
import tempfile
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Request
from redis import Redis
from starlette.requests import ClientDisconnect

from app.offload.client import Offload
from app.problems import Problem, ProblemError
from app.settings import Settings

_WRITE_BYTES = 1 << 20


@dataclass(frozen=True)
class Backend:
    settings: Settings
    redis: Redis
    offload: Offload
    spool: Path
    """The folder that holds the bodies of requests while they are read."""
    started: Callable[[], bool]
    stopping: threading.Event = field(default_factory=threading.Event)

    async def perform(
        self, request: Request, operation: str, size: int = 0, /, **arguments: object
    ) -> bytes:
        """Offload an operation, and end it if the client leaves. Read the request's body first."""
        work = asyncio.ensure_future(self.offload.call(operation, size, **arguments))
        leaving = asyncio.ensure_future(_until_gone(request))
        try:
            await asyncio.wait([work, leaving], return_when=asyncio.FIRST_COMPLETED)
        finally:
            leaving.cancel()
            work.cancel()
        await asyncio.wait([work])
        if work.cancelled():
            raise ProblemError(Problem.of(400, "The client has left."))
        return work.result()

    @asynccontextmanager
    async def body_file(self, request: Request) -> AsyncIterator[Path]:
        """The request's body, in a folder of its own that is removed afterwards."""
        declared = int(request.headers.get("content-length", 0))
        self.settings.check("max_upload_bytes", declared, "The upload")
        folder = tempfile.mkdtemp(dir=self.spool)
        try:
            yield await self._receive(request, Path(folder, "body"))
        finally:
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)

    async def _receive(self, request: Request, path: Path) -> Path:
        held = bytearray()
        try:
            with path.open("wb") as file:
                async for chunk in request.stream():
                    held += chunk
                    self.settings.check("max_upload_bytes", file.tell() + len(held), "The upload")
                    if len(held) >= _WRITE_BYTES:
                        await asyncio.to_thread(file.write, held)
                        held.clear()
                file.write(held)
        except ClientDisconnect:
            raise ProblemError(Problem.of(400, "The upload was broken off.")) from None
        except OSError as error:
            detail = f"The service could not keep the upload: {error.strerror}."
            raise ProblemError(Problem.of(507, detail)) from None
        return path


async def _until_gone(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


Shared = Annotated[Backend, Depends(_backend)]
