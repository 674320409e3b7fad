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
    context: typer.Context,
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
    announce_start: Annotated[
        bool,
        typer.Option(
            "--announce-start",
            help="Also print the address at once. Requests wait until the service is ready.",
        ),
    ] = False,
) -> None:
    """Run the API, the dashboard and the workers. `--workers 0` starts no worker of any kind."""
    _run(context)


def worker(
    context: typer.Context,
    redis_url: RedisUrl = None,
    workers: Workers = None,
    exit_with_stdin: ExitWithStdin = False,
) -> None:
    """Join a service from another process or machine, with collectors and simulators."""
    _run(context)


def _run(context: typer.Context) -> None:
    from app import service
    from app.settings import load_settings

    # A switch that is off leaves its variable in force.
    flags = {name: value for name, value in context.params.items() if value is not False}
    (service.serve if context.info_name == "serve" else service.work)(load_settings(**flags))
