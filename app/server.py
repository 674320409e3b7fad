"""The HTTP server, which says when the service is ready."""

from types import FrameType

import uvicorn

from app.api import create_app
from app.backend import Backend
from core.errors import GainboundError
from workers.supervision.processes import Child


class Server(uvicorn.Server):
    def __init__(self, backend: Backend) -> None:
        config = uvicorn.Config(
            create_app(backend),
            log_config=None,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=5,
            ws="none",
        )
        super().__init__(config)
        self._backend = backend
        self.failure: GainboundError | None = None

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._backend.stopping.set()
        super().handle_exit(sig, frame)

    def announce(self, children: list[Child], line: str) -> None:
        try:
            for child in children:
                child.wait_until_ready()
            print(line, flush=True)
        except GainboundError as error:
            self.failure, self.should_exit = error, True
