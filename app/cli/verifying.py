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
from core.formats import ReadOptions, parse_json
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
    from core.model.dynamics import Dynamics
    from core.verify import check
    from core.verify.claim import Claim
    from core.verify.process import NotProvedError

    if len(files) < 2 or files[-1].is_dir():
        raise InputError("Name the model and then the result, which `solve --output` saves.")
    [source] = inputs.sources(files[-1:])
    with collector_paused():
        claim = Claim.of(parse_json(source.read(), inputs.limits(), source.name))
    gc.freeze()
    flags["objective"] = flags.get("objective") or claim.objective
    model, reason = inputs.load(files[:-1], flags).model.listed(), None
    try:
        check.verify(model.outline, Dynamics.of(model), claim)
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
