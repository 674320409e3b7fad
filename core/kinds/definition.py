"""What a kind of job declares. Routes, commands and forms are derived from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Protocol, cast

from pydantic import BaseModel

from core.engine.collector import Collector
from core.kinds.options import JobOptions
from core.model.outline import Outline
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json
from core.packets import Packet


class Work(Protocol):
    """A kind's module `kind.py`. Importing it registers its simulators and kernels."""

    def start(self, model: AnyModel, options: Any) -> Collector:
        """Make the collector from resolved options, or raise InputError."""

    def document(self, outline: Outline, result: Packet) -> Json:
        """Turn a stored result into its public JSON form, with states and actions by name."""


@dataclass(frozen=True)
class Kind:
    options: type[JobOptions]
    """Its docstring says what the kind is for, and the default of its `kind` names it."""
    results: Sequence[type[BaseModel]]
    """A schema for each shape that its result can have."""
    example: Json = field(default_factory=dict)
    """Options that /docs offers to run, on a machine that is `good` or `worn`."""
    form: Mapping[str, str] = field(default_factory=dict)
    """The labels of the options that the dashboard shows first. It folds the others away."""
    explores: bool = True
    """Whether it needs all the states of a model by rule."""

    @property
    def name(self) -> str:
        return str(self.options.model_fields["kind"].default)

    @property
    def is_analysis(self) -> bool:
        """Whether it studies a given policy, which may then come from an earlier job."""
        return "policy" in self.options.model_fields

    @property
    def gives_policy(self) -> bool:
        return "policy" in self.results[0].model_fields

    def load(self) -> Work:
        """The work is imported on first use, so that a command starts quickly."""
        return cast(Work, import_module(f"core.kinds.{self.name}.kind"))
