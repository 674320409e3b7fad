"""The rows of a sweep, one after another in this process."""

from contextlib import suppress
from threading import Event

from app.cli import inputs
from app.cli.interrupts import on_interrupt
from app.cli.running import load_work
from app.cli.terminal import note, warn
from core.engine.local import run_locally
from core.engine.run import Run
from core.errors import InputError
from core.formats import Loaded
from core.formats.programs import explored
from core.kinds import KINDS, new_run, resolve
from core.kinds.options import JobOptions
from core.numerics.arrays import Json
from core.sweeps.family import Family
from core.sweeps.grid import Grid, combinations
from core.sweeps.table import failure, figures

_SHARED_EFFORT = 3e9
"""Nanoseconds. A larger model is left to each row, which can be stopped or refused in time."""


def sweep_here(loaded: Loaded, options: JobOptions, grid: Grid, quiet: bool) -> Json:
    """Each row has all the cores in its turn."""
    warn(loaded.warnings)
    family, stopped = Family(loaded.model.outline, options, grid, inputs.limits()), Event()
    load_work(options.kind)
    shared = loaded.model
    if KINDS[options.kind].explores and not family.varies_model:
        # After a fault, each row explores for itself, as far as its own question goes.
        with suppress(InputError):
            shared = explored(shared, _SHARED_EFFORT)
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
