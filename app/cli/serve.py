"""The commands that run the service."""

from pathlib import Path
from typing import Annotated

import typer

RedisUrl = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="The Redis to use. Put one that has a password in GAINBOUND_REDIS_URL instead.",
    ),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Simulator workers.", show_default="one per core")
]
ExitWithStdin = Annotated[
    bool,
    typer.Option(
        "--exit-with-stdin", help="End when standard input closes, as a parent program's pipe does."
    ),
]


def serve(
    host: Annotated[
        str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[
        int | None, typer.Option(help="0 picks a free one.", show_default="8000")
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where the embedded Redis keeps its data.",
            show_default="~/.local/share/gainbound",
        ),
    ] = None,
    redis_url: RedisUrl = None,
    workers: Workers = None,
    allow_unauthenticated: Annotated[
        bool,
        typer.Option(
            "--allow-unauthenticated", help="Listen beyond loopback without GAINBOUND_API_KEY."
        ),
    ] = False,
    exit_with_stdin: ExitWithStdin = False,
) -> None:
    """Run the API, the dashboard and the workers. `--workers 0` starts no worker of any kind."""
    _run(
        "serve",
        host=host,
        port=port,
        data_dir=data_dir,
        redis_url=redis_url,
        workers=workers,
        allow_unauthenticated=allow_unauthenticated or None,
        exit_with_stdin=exit_with_stdin or None,
    )


def worker(
    redis_url: RedisUrl = None, workers: Workers = None, exit_with_stdin: ExitWithStdin = False
) -> None:
    """Join a service from another process or machine, with collectors and simulators."""
    _run("work", redis_url=redis_url, workers=workers, exit_with_stdin=exit_with_stdin or None)


def _run(command: str, **flags: object) -> None:
    from app import service
    from app.settings import load_settings

    (service.serve if command == "serve" else service.work)(load_settings(**flags))
