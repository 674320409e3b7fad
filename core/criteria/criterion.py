"""What is optimised. `core/solver/searches/table.py` says which search answers each criterion."""

from typing import ClassVar

from core.criteria.answer import Answer
from core.criteria.residuals import Certificate
from core.model.rows import Rows
from core.numerics.arrays import Flags


class Criterion:
    """The defaults are those of a criterion that never discounts and whose paths never end."""

    name: ClassVar[str]

    @property
    def discount_rate(self) -> float:
        """The λ of a row's residual."""
        return 0.0

    @property
    def worth(self) -> float:
        """What one more unit of residual in every state adds to the value."""
        return 1.0

    @property
    def last_step(self) -> int | None:
        """The number of steps after which a path ends, if it ends that way."""
        return None

    @property
    def ends(self) -> Flags | None:
        """The states in which a path ends, if paths end by where they are. It may be empty."""
        return None

    @property
    def measures(self) -> list[str]:
        """The measures that it reads beside the reward."""
        return []

    def prepared(self, rows: Rows) -> Rows:
        """The rows whose residuals it reads."""
        return rows

    def answer(self, certificate: Certificate, epsilon: float = 0.0) -> Answer:
        """What one pass of residuals proves by itself."""
        return Answer.unbounded(certificate.policy)

    def of_measure(self, rows: Rows) -> "Criterion":
        """The same question about a measure, which these rows earn in place of the reward."""
        return self
