"""`gainbound verify`."""

import gc
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli import inputs
from app.cli.flags import AsJson, with_flags
from app.cli.outputs import print_json
from app.cli.terminal import Exit, show
from core.errors import InputError
from core.formats import ReadOptions
from core.formats.dispatch import collector_paused


@with_flags(ReadOptions)
def verify(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="MODEL... RESULT", help="The model's files, and a solve's result."),
    ],
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Recheck the bounds of a solve, without the solver. Exits 0 if proved, and 1 if not."""
    from core.model.unlisted import rows_of
    from core.verify import check
    from core.verify.files import model_of, read_claim
    from core.verify.process import NotProvedError

    if len(files) < 2 or files[-1].is_dir():
        raise InputError("Name the model and then the result, which `solve --output` saves.")
    [source] = inputs.sources(files[-1:])
    with collector_paused():
        claim = read_claim(source, inputs.limits())
    gc.freeze()
    options, reason = inputs.read_options(ReadOptions, flags), None
    model = model_of(claim, inputs.sources(files[:-1]), options, inputs.limits())
    try:
        check.verify(model.outline, rows_of(model), claim)
    except NotProvedError as error:
        reason = str(error)
    if as_json:
        print_json({"proved": reason is None, "reason": reason})
    elif reason:
        show([f"Not proved. {reason}"])
    else:
        question = f"{claim.criterion}, {claim.objective}"
        show([f"Proved: every bound holds for this model ({question}; {claim.outcome})."])
    raise typer.Exit(Exit.FAILED if reason else Exit.DONE)
