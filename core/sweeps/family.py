"""The model and the options of each row of a sweep."""

import secrets

from pydantic import ValidationError

from core.errors import Fault, InputError, suggestion
from core.formats import Loaded
from core.formats.reading import shown
from core.kinds.options import JobOptions
from core.model.outline import Outline
from core.sweeps.grid import Constants, Grid, vary_error

_OPTIONS = ("discount", "horizon")


class Family:
    def __init__(self, outline: Outline, options: JobOptions, grid: Grid) -> None:
        self._outline = outline
        seed = secrets.randbelow(2**31) if options.seed is None else options.seed
        self.options = options.model_copy(update={"seed": seed})
        """What all the rows share."""
        for name in grid:
            if name not in _OPTIONS:
                advice = suggestion(name, _OPTIONS) or f" It can vary {', '.join(_OPTIONS)}."
                raise vary_error(name, f"the model has no constant {shown(name)}.{advice}")

    def member(self, constants: Constants) -> tuple[Loaded | None, JobOptions]:
        """The row's own model, if it has one, and its resolved options."""
        return None, self._with(constants).resolved(self._outline)

    def _with(self, changes: Constants) -> JobOptions:
        try:
            checked = type(self.options).model_validate(changes)
        except ValidationError as error:
            named = ((str(each["loc"][0]), each["msg"]) for each in error.errors())
            raise InputError(
                [Fault(f"{k}: {text.lower()}, not {changes[k]}.", path=k) for k, text in named]
            ) from None
        return self.options.model_copy(update={name: getattr(checked, name) for name in changes})
