"""A model whose transitions are worked out when they are needed."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from core.model.listed import Model
from core.model.outline import Outline
from core.numerics.arrays import Ints
from core.packets import Packet

if TYPE_CHECKING:
    # Rows need numba, which a command that only talks to a service should not have to import.
    from core.model.rows import Rows


class Unlisted(ABC):
    outline: Outline
    transitions: int

    @abstractmethod
    def rows(self) -> "Rows": ...

    @abstractmethod
    def under(self, policy: Ints) -> Model:
        """The chain of a policy, listed. Raises TooLargeError if it does not fit."""

    @abstractmethod
    def listed(self) -> Model:
        """Raises TooLargeError if it does not fit."""

    @abstractmethod
    def packet(self) -> Packet: ...


AnyModel = Model | Unlisted


def rows_of(model: AnyModel) -> "Rows":
    from core.model.rows import ListedRows

    return ListedRows.of(model) if isinstance(model, Model) else model.rows()
