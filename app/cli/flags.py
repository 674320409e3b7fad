"""Flags made from the classes of options, so that the command line has all that the API has."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import typer
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from core.errors import Fault, InputError
from core.formats.reading import MOST_FAULTS, shown
from core.numerics.arrays import Json

Command = TypeVar("Command", bound=Callable[..., None])
Options = TypeVar("Options", bound=BaseModel)

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="The model's files or folder, or - for standard input."),
]
AsJson = Annotated[
    bool, typer.Option("--json", envvar="GAINBOUND_JSON", show_envvar=False, help="Print JSON.")
]

FROM_FILES = {
    "policy": "A result, a policy's CSV, or a JSON object from states to actions.",
    "initial_policy": "A result, a policy's CSV, or a JSON object from states to actions.",
    "lyapunov": "A JSON object from states to values.",
    "parameters": "JSON: the list of parameters, or an object with it and `covariance`.",
    "covariance": "JSON: a list of rows.",
}
"""The options whose flags name a file, and what it holds."""
_REPEATED: dict[str, Any] = {"target": list[str], "small_set": list[str], "thresholds": list[float]}
_RENAMED = {"thresholds": "threshold"}
_HELP = {"method": "How policies are evaluated."}


def flag_name(field: str) -> str:
    return "--" + _RENAMED.get(field, field).replace("_", "-")


def with_flags(options: type[BaseModel]) -> Callable[[Command], Command]:
    """Give a command a flag for each option. They reach it in its `**flags`."""

    def extend(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        added = [_flag(*each) for each in options.model_fields.items() if each[0] != "kind"]
        kept = [each for each in own if each.kind is not each.VAR_KEYWORD]
        command.__signature__ = inspect.Signature(kept + added)  # type: ignore[attr-defined]
        return command

    return extend


def given(options: type[BaseModel], flags: Json) -> Json:
    """The flags that belong to these options and were given."""
    return {name: flags[name] for name in options.model_fields if flags.get(name) not in (None, [])}


def validated(options: type[Options], values: Json) -> Options:
    try:
        return options.model_validate(values)
    except ValidationError as error:
        faults = []
        for each in error.errors()[:MOST_FAULTS]:
            field, *inside = map(str, each["loc"])
            where = " ".join([flag_name(field), *([".".join(inside)] if inside else [])])
            value = "" if each["type"] == "missing" else f" It is {shown(each['input'])}."
            faults.append(Fault(f"{where}: {each['msg']}.{value}"))
        raise InputError(faults, error.error_count() - len(faults)) from None


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    kind = Path if name in FROM_FILES else _REPEATED.get(name) or _scalar(field.annotation)
    flag = flag_name(name)
    extra = FROM_FILES.get(name) or ("Repeat it for several." if name in _REPEATED else "")
    plain_default = field.default not in (None, False, []) and not field.is_required()
    option = typer.Option(
        f"{flag}/--no-{flag[2:]}" if field.default is True else flag,
        envvar=f"GAINBOUND_{name.upper()}",
        show_envvar=False,
        help=f"{field.description or _HELP.get(name, '')} {extra}".strip(),
        metavar="FILE" if name in FROM_FILES else None,
        show_default=str(field.default).lower() if plain_default else False,
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=... if field.is_required() else None,
        annotation=Annotated[kind | None, option],
    )


def _scalar(annotation: Any) -> Any:
    """The type that a flag's text becomes. A name is text, though it may look like a number."""
    leaves = list(_leaves(annotation))
    return str if str in leaves else leaves[0]


def _leaves(annotation: Any) -> Iterator[Any]:
    arguments = get_args(annotation)
    if get_origin(annotation) is Literal or not arguments:
        yield annotation
    else:
        for argument in arguments[:1] if get_origin(annotation) is Annotated else arguments:
            yield from _leaves(argument)
