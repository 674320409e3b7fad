"""A model's text, with the reading options that bear on it. It is what the service stores."""

from dataclasses import dataclass, field
from typing import Any, Literal

from core.model.outline import Objective


@dataclass(frozen=True)
class Budget:
    states: int
    transitions: int
    """The most that are listed for an algorithm that cannot do without."""
    listed: int
    """Up to this many transitions, the whole model is listed once and for all."""


@dataclass(frozen=True)
class Source:
    language: Literal["toml", "json", "prism"]
    text: str
    constants: dict[str, Any] = field(default_factory=dict)
    reward: str | None = None
    objective: Objective | None = None
    initial: str | None = None
    ends: list[str] = field(default_factory=list)
    """Labels, conditions or states. Nothing happens in a state that meets one."""
    property: str | None = None
    """One of PRISM's, which then decides the reward, the objective and the criterion."""
    steps: int | None = None
    """Nothing happens in a state that takes this many steps to reach."""
