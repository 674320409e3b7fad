"""The model and the options of each row of a sweep."""

import re
import secrets
from dataclasses import replace

from pydantic import ValidationError

from core.errors import Fault, InputError, suggestion
from core.formats import Limits, Loaded
from core.formats.programs import budget_of
from core.formats.reading import listed, shown
from core.kinds import resolve
from core.kinds.options import JobOptions
from core.model.outline import Outline
from core.sweeps.grid import Constants, Grid, vary_error

OPTIONS = ("discount", "horizon")
_POLICIES = ("policy", "initial_policy", "against")
_WORD = re.compile(r"""'[^']*'|"[^"]*"|[0-9.][\w.]*|([^\W\d]\w*+)(?!\s*\()|\w+""")
"""Its group holds a name in an expression, but not a function's, and nothing within quotes."""


class Family:
    def __init__(self, outline: Outline, options: JobOptions, grid: Grid, limits: Limits) -> None:
        self._outline, self._limits = outline, limits
        seed = secrets.randbelow(2**31) if options.seed is None else options.seed
        self.options = options.model_copy(update={"seed": seed})
        """What all the rows share."""
        facts = outline.facts()
        self._of_model = [name for name in grid if name in facts.get("constants", ())]
        variables = {
            part: {each["name"].partition("[")[0] for each in declared}
            for part, declared in facts.get("variables", {}).items()
        }
        self._rules = {
            key: policy
            for key in _POLICIES
            if isinstance(policy := getattr(options, key, None), dict)
            and policy
            and all(key.partition("[")[0] in variables.get("action", ()) for key in policy)
        }
        texts = (
            str(each)
            for policy in self._rules.values()
            for given in policy.values()
            for each in (given if isinstance(given, list) else [given])
        )
        free = {name for text in texts for name in _WORD.findall(text) if name}
        free = free.difference(("if", "else", "and", "or", "not", "for", "in"), *variables.values())
        self._of_policy = [name for name in grid if name in free and name not in self._of_model]
        known = list(dict.fromkeys([*facts.get("constants", ()), *sorted(free), *OPTIONS]))
        for name in grid:
            if name not in known:
                advice = suggestion(name, known) or f" These can vary: {listed(known)}."
                raise vary_error(name, f"the model has no constant {shown(name)}.{advice}")

    @property
    def varies_model(self) -> bool:
        return bool(self._of_model)

    def member(self, constants: Constants) -> tuple[Loaded | None, JobOptions]:
        """The row's own model, if it has one, and its options in force."""
        rest = dict(constants)
        of_model = {name: rest.pop(name) for name in self._of_model}
        of_policy = {name: rest.pop(name) for name in self._of_policy}
        filled = {
            key: {name: _filled(text, of_policy) for name, text in policy.items()}
            for key, policy in self._rules.items()
        }
        options = self._with(rest).model_copy(update=filled)
        own = self._model(of_model) if of_model else None
        return own, resolve(options, own.model.outline if own else self._outline)

    def _model(self, constants: Constants) -> Loaded:
        """Its job explores it, so that the rows do that side by side too."""
        from core.language.front_ends import program_of
        from core.language.states.models import Unexplored
        from core.language.states.outline import VariableOutline

        assert isinstance(self._outline, VariableOutline)
        base = self._outline.source
        source = replace(base, constants=base.constants | constants)
        model = Unexplored(source, budget_of(self._limits))
        return Loaded(model, program_of(source).warnings, source.language)

    def _with(self, changes: Constants) -> JobOptions:
        try:
            checked = type(self.options).model_validate(changes)
        except ValidationError as error:
            named = ((str(each["loc"][0]), each["msg"]) for each in error.errors())
            raise InputError(
                [Fault(f"{k}: {text.lower()}, not {changes[k]}.", path=k) for k, text in named]
            ) from None
        return self.options.model_copy(update={name: getattr(checked, name) for name in changes})


def _filled(expression: object, values: Constants) -> object:
    """With numbers for names, so that each row's job shows the very policy that it evaluates."""
    if isinstance(expression, list):
        return [_filled(each, values) for each in expression]

    def spelt(word: re.Match[str]) -> str:
        if (value := values.get(word[1])) is None:
            return word[0]
        return f"({value!r})" if repr(value).startswith("-") else repr(value)

    return _WORD.sub(spelt, str(expression))
