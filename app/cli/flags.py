"""Flags made from the classes of options, so that the command line has all that the API has."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from types import GenericAlias, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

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

_SINGULAR = {"thresholds": "threshold", "measures": "measure", "quantiles": "quantile"}


def flag_name(field: str) -> str:
    return "--" + _SINGULAR.get(field, field).replace("_", "-")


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
    names = [name for name in options.model_fields if flags.get(name) not in (None, [])]
    return {name: [] if flags[name] == [""] else flags[name] for name in names}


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


def flag_type(annotation: Any) -> Any:
    """What a flag's text becomes: a scalar, a list if it repeats, or `dict` if it is JSON."""
    alternatives = list(_alternatives(annotation))
    for each in alternatives:
        if get_origin(each) is list:
            item = flag_type(get_args(each)[0])
            return dict if item is dict or get_origin(item) is list else GenericAlias(list, item)
        if get_origin(each) is dict or hasattr(each, "model_fields"):
            return dict
    # A name is text, though it may look like a number.
    return next((each for each in (str, float) if each in alternatives), alternatives[0])


def takes_text(annotation: Any) -> bool:
    """Whether an option that is JSON may also be plain text, such as an expression."""
    return str in _alternatives(annotation)


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType):
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _alternatives(argument)
    else:
        yield annotation


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    kind, flag = flag_type(field.annotation), flag_name(name)
    advice = "Repeat it for several." if get_origin(kind) is list else ""
    if name == "measures":
        advice = "Repeat it for several, or give '' for none."
    if kind is dict:
        files = (
            "A result, a policy's CSV, a JSON file"
            if name.endswith(("policy", "against"))
            else "A JSON file"
        )
        advice = f"{files}, or the JSON itself."
        advice += " Or an expression." * takes_text(field.annotation)
    plain_default = field.default not in (None, False, [], {}) and not field.is_required()
    option = typer.Option(
        f"{flag}/--no-{flag[2:]}" if field.default is True else flag,
        *([f"--{name}"] if name in _SINGULAR else []),
        envvar=f"GAINBOUND_{name.upper()}",
        show_envvar=False,
        help=f"{field.description or ''} {advice}".strip(),
        metavar="FILE" if kind is dict else None,
        show_default=str(field.default).lower() if plain_default else False,
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=... if field.is_required() else None,
        annotation=Annotated[(str if kind is dict else kind) | None, option],
    )
