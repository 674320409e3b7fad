"""A model's text, with the reading options that bear on it. It is what the service stores."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal

import orjson

from core.model.outline import Objective

if TYPE_CHECKING:
    from core.language.program import Program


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
    """Labels or conditions. Nothing happens in a state that meets one."""
    property: str | None = None
    """One of PRISM's, which then decides the reward, the objective and the criterion."""

    def program(self) -> "Program":
        """Raises InputError. A process parses and compiles a source once."""
        return _parsed(orjson.dumps(self))


@lru_cache(maxsize=8)
def _parsed(fields: bytes) -> "Program":
    source = Source(**orjson.loads(fields))
    if source.language == "prism":
        from core.language.prism.program import PrismProgram

        return PrismProgram(source)
    from core.language.rules.program import RuleProgram

    return RuleProgram(source)
