"""`gainbound sweep`: one table, from this process or through a service."""

import math
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import Annotated, Any, Literal

import typer
from pydantic import create_model

import gainbound
from app.cli import inputs
from app.cli.flags import AsJson, Files, flag_name, given, with_flags
from app.cli.interrupts import on_interrupt
from app.cli.outputs import check_path, encoded, output_option, print_json, save
from app.cli.progress import Quiet
from app.cli.remote import connected, upload
from app.cli.running import PolicyOfJob, load_work
from app.cli.terminal import Exit, note, show, warn
from core.engine.local import run_locally
from core.engine.run import Run
from core.errors import InputError
from core.formats import Loaded, ReadOptions
from core.formats.programs import explored
from core.kinds import KINDS, new_run, resolve
from core.kinds.options import JobOptions
from core.numerics.arrays import Json
from core.sweeps.family import Family
from core.sweeps.grid import SWEPT_KINDS, Grid, combinations, grid_of
from core.sweeps.table import failure, figures, sweep_csv
from gainbound.notebook import optional
from gainbound.sweeps import SweepResult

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
        Literal["solve", "evaluate"] | None,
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
    """Solve, or evaluate a policy, for each combination of some constants' values."""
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
        table = _run_here(inputs.load(files, flags, effort=0), options, grid, quiet)
    result, rows = SweepResult.model_validate(table), table["rows"]
    warn(result.warnings)
    print_json(rows) if as_json else show(result.lines())
    if output is not None:
        _save(output, result, rows)
    raise typer.Exit(Exit.DONE if result.solved else Exit.ENDED_SHORT)


def _save(output: Path, result: SweepResult, rows: list[Json]) -> None:
    suffix = output.suffix.lower()
    if suffix not in _PICTURES:
        content = sweep_csv(rows).encode() if suffix == ".csv" else encoded(rows)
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
        model = upload(client, files, inputs.read_options(ReadOptions, flags))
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


def _run_here(loaded: Loaded, options: JobOptions, grid: Grid, quiet: bool) -> Json:
    """Each row has all the cores in its turn."""
    warn(loaded.warnings)
    family, stopped = Family(loaded.model.outline, options, grid, inputs.limits()), Event()
    load_work(options.kind)
    shared = loaded.model if family.varies_model else explored(loaded.model, math.inf)
    rows: list[Json] = [{"constants": each} for each in combinations(grid)]
    errors: list[InputError] = []
    run: Run | None = None

    def stop() -> None:
        stopped.set()
        if run is not None:
            run.stop()

    with on_interrupt(stop):
        for number, row in enumerate(rows, 1):
            if stopped.is_set():
                row |= {"outcome": "stopped", "measures": {}, "warnings": []}
                continue
            if not quiet:
                values = ", ".join(f"{name}={value}" for name, value in row["constants"].items())
                note(f"Row {number} of {len(rows)}: {values}")
            try:
                own, options = family.member(row["constants"])
                model = own.model if own else shared
                run_locally(run := new_run(model, resolve(options, model.outline)))
                row |= {"outcome": run.outcome} | figures(run.result()["summary"])
            except InputError as error:
                errors.append(error)
                row |= failure(str(error))
    if len(errors) == len(rows):
        raise errors[0]
    objective = loaded.model.outline.objective
    return {"kind": options.kind, "objective": objective, "vary": grid, "rows": rows}
