"""A model that the service holds."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from gainbound.results.parts import (
    Record,
)


class Structure(Record):
    class_: str = Field(alias="class")
    end_components: int
    transient_states: int


class Model(Record):
    """A model that the service holds. It can be given wherever a model is expected."""

    id: str
    name: str
    format: str
    objective: Literal["max", "min"]
    time: str
    initial: str
    starts: int = 1
    """The number of states in which it may start. Results are the mean over those."""
    states: int | None
    """None for a model by rule that takes long to explore. Its jobs then do that."""
    pairs: int | None
    transitions: int | None
    variables: dict[str, list[dict[str, Any]]] | None = None
    """Of a model by rule: those of the `state` and of the `action`, each with its range."""
    constants: dict[str, Any] = {}
    faults: list[dict[str, Any]] = []
    """Those of steps that a job may avoid by its horizon or its target."""
    labels: list[str] = []
    measures: list[str] = []
    carries: dict[str, Any] = {}
    """The `criterion`, `discount` and `horizon` that a solve takes from the model."""
    structure: Structure | None
    warnings: list[str]
    created: datetime | None = None
