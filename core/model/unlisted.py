"""A model whose transitions are worked out when they are needed."""

from abc import ABC, abstractmethod

from core.model.listed import Model
from core.model.outline import Outline
from core.model.rows import ListedRows, Rows
from core.numerics.arrays import Ints
from core.packets import Packet


class Unlisted(ABC):
    outline: Outline
    transitions: int

    @abstractmethod
    def rows(self) -> Rows: ...

    @abstractmethod
    def under(self, policy: Ints) -> Model:
        """The chain of a policy, listed. Raises TooLargeError if it does not fit."""

    @abstractmethod
    def listed(self) -> Model:
        """Raises TooLargeError if it does not fit."""

    @abstractmethod
    def packet(self) -> Packet: ...


AnyModel = Model | Unlisted


def rows_of(model: AnyModel) -> Rows:
    return ListedRows.of(model) if isinstance(model, Model) else model.rows()
