"""`gainbound sweep`: one table, from this process or through a service."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Annotated, Any, Literal, TypeVar

import typer
from pydantic import create_model

import gainbound
from app.cli import inputs
from app.cli.flags import AsJson, Files, flag_name, given, with_flags
from app.cli.interrupts import on_interrupt
from app.cli.outputs import check_path, output_option, print_json, save
from app.cli.progress import Quiet
from app.cli.remote import connected, upload
from app.cli.running import PolicyOfJob
from app.cli.sweeping_here import sweep_here
from app.cli.terminal import Exit, note, show, warn
from core.errors import InputError
from core.formats import ReadOptions
from core.formats.json.results import json_pieces
from core.kinds import KINDS
from core.kinds.options import JobOptions
from core.numerics.arrays import Json
from core.sweeps.grid import SWEPT_KINDS, Grid, grid_of
from core.sweeps.table import sweep_csv
from gainbound.first_values import with_first_values
from gainbound.notebook import optional
from gainbound.sweeps import SweepResult

T = TypeVar("T")

_PICTURES = (".png", ".svg", ".pdf")
_FIELDS: Json = {
    name: (field.annotation, field)
    for kind in reversed(SWEPT_KINDS)
    for name, field in KINDS[kind].options.model_fields.items()
}
_EitherOptions = create_model("EitherOptions", __base__=PolicyOfJob, **_FIELDS)


@with_flags(ReadOptions)
@with_flags(_EitherOptions)
def sweep(
    files: Files,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="A constant, a name in the policy, `discount` or `horizon`, with its values: "
            "1,2,5 or first:last:step. Repeat it for several.",
        ),
    ],
    kind: Annotated[
        Literal["solve", "evaluate", "simulate"] | None,
        typer.Option(help="Of each row.", show_default="evaluate with a policy, else solve"),
    ] = None,
    url: Annotated[
        str | None, typer.Option(envvar="GAINBOUND_URL", help="Run it on this service.")
    ] = None,
    as_json: AsJson = False,
    output: Annotated[
        Path | None,
        output_option("Save the rows as JSON or .csv, or a plot as .png, .svg or .pdf."),
    ] = None,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Solve, or evaluate or simulate a policy, for each combination of some constants' values."""
    if flags["policy_job"] and not url:
        raise InputError("--policy-job needs --url. For a saved result, use --policy FILE.")
    if output is not None:
        check_path(output, files)
        if output.suffix.lower() in _PICTURES:
            _axes()
    options = _options(kind, flags)
    grid = grid_of(_by_name(vary), inputs.limits())
    if url:
        table = _run_remotely(url, files, flags, options, grid, quiet)
    else:
        loaded = _read(lambda given: inputs.load(files, given, effort=0), flags, grid)
        table = sweep_here(loaded, options, grid, quiet)
    result, rows = SweepResult.model_validate(table), table["rows"]
    warn(result.warnings)
    print_json(rows) if as_json else show(result.lines())
    if output is not None:
        _save(output, result, rows)
    raise typer.Exit(Exit.DONE if result.solved else Exit.ENDED_SHORT)


def _read(read: Callable[[Json], T], flags: Json, grid: Grid) -> T:
    return with_first_values(lambda own: read(flags | {"constants": own}), flags["constants"], grid)


def _save(output: Path, result: SweepResult, rows: list[Json]) -> None:
    suffix = output.suffix.lower()
    if suffix not in _PICTURES:
        content = (
            sweep_csv(rows).encode() if suffix == ".csv" else b"".join([*json_pieces(rows), b"\n"])
        )
        save(output, lambda stream: stream.write(content))
    elif result.figure_names:
        figure = result.plot(ax=_axes()).figure
        save(output, lambda stream: figure.savefig(stream, format=suffix[1:]))


def _axes() -> Any:
    try:
        return optional("matplotlib.figure").Figure(layout="constrained").subplots()
    except ImportError as error:
        raise InputError(f"--output: {error}") from None


def _options(kind: str | None, flags: Json) -> JobOptions:
    asked = given(_EitherOptions, flags)
    kind = kind or ("evaluate" if asked.keys() & {"policy", "policy_job"} else "solve")
    taken = {*KINDS[kind].options.model_fields, *["policy_job"] * KINDS[kind].is_analysis}
    if stray := sorted(asked.keys() - taken):
        raise InputError(f"{flag_name(stray[0])} does not apply to a sweep of the kind {kind}.")
    return inputs.read_options(KINDS[kind].options, flags)


def _by_name(entries: list[str]) -> Json:
    vary: Json = {}
    for entry in entries:
        name, equals, values = map(str.strip, entry.partition("="))
        if not (name and equals):
            raise InputError(f"--vary: {entry!r} is not NAME=VALUES, as in penalty=1,2,5.")
        if vary.setdefault(name, values) != values:
            raise InputError(f"--vary: {name!r} is given twice. List its values together.")
    return vary


def _run_remotely(
    url: str, files: list[Path], flags: Json, options: JobOptions, grid: Grid, quiet: bool
) -> Json:
    with connected(url) as client:
        model = _read(
            lambda given: upload(client, files, inputs.read_options(ReadOptions, given)),
            flags,
            grid,
        )
        warn(model.warnings)
        asked = options.model_dump(exclude_unset=True) | {"policy_job": flags["policy_job"]}
        running = client.submit_sweep(model, vary=grid, kind=options.kind, **asked)

        def stop() -> None:
            with suppress(gainbound.GainboundError):
                client.find_sweep(running.id).stop()

        ended = None
        # A signal handler must not use the connection that it may have interrupted.
        with on_interrupt(Thread(target=stop, daemon=True).start):
            for info in running.watch():
                if not quiet and info["ended"] != ended:
                    ended = info["ended"]
                    note(f"{ended} of {info['total']} rows have ended: {running.url}")
        return running.info
