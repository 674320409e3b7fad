"""The values that a sweep tries, and their combinations."""

from decimal import Decimal, DecimalException
from itertools import product
from math import prod
from typing import Annotated

from pydantic import Field, StrictInt, StrictStr

from core.errors import Fault, InputError
from core.formats.options import Limits
from core.formats.reading import clipped, shown
from core.kinds.options import Number

SWEPT_KINDS = ("solve", "evaluate", "simulate")
Whole = Annotated[StrictInt, Field(gt=-(2**53), lt=2**53)]
Vary = Annotated[
    dict[str, Annotated[list[Whole | Number], Field(min_length=1)] | StrictStr],
    Field(
        min_length=1,
        max_length=16,
        description='The values of each name, as a list or as text: "1,2,5", or "0.1:0.9:0.2" for '
        "first, last and step. A name is a constant of the model, a name that only the policy "
        "uses, or the option `discount` or `horizon`.",
    ),
]
Constants = dict[str, int | float]
Grid = dict[str, list[int | float]]


def grid_of(vary: Vary, limits: Limits) -> Grid:
    grid = {
        name: list(dict.fromkeys(_read(name, given, limits) if isinstance(given, str) else given))
        for name, given in vary.items()
    }
    limits.check("max_sweep_rows", prod(map(len, grid.values())), "The sweep")
    return grid


def combinations(grid: Grid) -> list[Constants]:
    """The last name varies fastest."""
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def vary_error(name: str, text: str) -> InputError:
    return InputError(Fault(f"vary: {text}", path=f"vary.{clipped(name)}", value=clipped(name)))


def _read(name: str, text: str, limits: Limits) -> list[int | float]:
    """In decimals, so that three steps of 0.1 make 0.3."""
    values: list[Decimal] = []
    for part in text.split(","):
        numbers = [_number(name, each) for each in part.split(":")]
        if len(numbers) == 1:
            numbers *= 2
        first, last, step, *more = numbers if len(numbers) > 2 else [*numbers, Decimal(1)]
        if more or not step or (last - first) / step < 0:
            advice = "Write first:last, or first:last:step with a step that leads there."
            raise vary_error(name, f"{shown(part)} for {shown(name)} is not a range. {advice}")
        count = int((last - first) / step) + 1
        if count == 1 and len(numbers) == 3 and last and (step - first) / last >= 1:
            # PRISM writes the step in the middle.
            advice = f"The step comes last, so for steps of {last} write {first}:{step}:{last}."
            raise vary_error(name, f"{shown(part)} for {shown(name)} has only one value. {advice}")
        limits.check("max_sweep_rows", len(values) + count, "The sweep")
        values += [first + k * step for k in range(count)]
    return [
        int(each) if each == int(each) and abs(each) < 2**53 else float(each) for each in values
    ]


def _number(name: str, text: str) -> Decimal:
    try:
        if (number := Decimal(text)).is_finite() and abs(number.adjusted()) <= 100:
            return number
    except DecimalException:
        pass
    raise vary_error(name, f"{shown(text)} for {shown(name)} is not a number within 1e±100.")
