"""What a row's choice stands for: values of the action variables, or a label of PRISM's."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.language.ir.variables import Layout, Variable
from core.numerics.arrays import Ints, Ints32, Json
from core.packets import Packet

CHOICE = "#choice"
"""The name that counts a rule model's actions."""


@dataclass(frozen=True)
class Actions:
    """With `labels`, a state's second row with the label `go` is named `go#2`, and so on."""

    layout: Layout
    labels: list[str] | None = None

    def names(self, choices: Ints | Ints32) -> list[str]:
        used, positions = np.unique(choices, return_inverse=True)
        names: list[str] = np.array(self._names(used.astype(np.int64)), object)[positions].tolist()
        return names

    def parse(self, text: str) -> int | None:
        if self.labels is None:
            code = self.layout.parse(text)
            return None if code is None else int(code[0, 0])
        found = re.fullmatch(r"(.*?)(?:#([1-9][0-9]{0,5}))?", text, re.DOTALL)
        if not found or found[1] not in self.labels:
            return None
        choice = self.labels.index(found[1]) + len(self.labels) * (int(found[2] or 1) - 1)
        return choice if choice < 2**31 else None

    def variables(self) -> list[Variable]:
        if self.labels is None:
            return self.layout.variables
        return [Variable("label", len(self.labels), values=self.labels)]

    def digits(self, choices: Ints | Ints32, variable: Variable) -> NDArray[Any]:
        return choices // variable.stride % variable.size

    def documents(self) -> list[Json]:
        return [each.document() for each in self.variables()]

    def packet(self) -> Packet:
        return {"variables": [vars(each) for each in self.layout.variables], "labels": self.labels}

    @classmethod
    def from_packet(cls, packet: Packet) -> "Actions":
        return cls(Layout([Variable(**each) for each in packet["variables"]]), packet["labels"])

    def _names(self, choices: Ints) -> list[str]:
        if self.labels is None:
            return self.layout.names(choices)
        pairs = (divmod(choice, len(self.labels)) for choice in choices.tolist())
        return [self.labels[label] + (f"#{k + 1}" if k else "") for k, label in pairs]
