"""How far the stored rates of a model can be from those that were written."""

from typing import NamedTuple

LEAST_FLOAT = 5e-324


class RateError(NamedTuple):
    """A stored rate q is within `relative` × q + `absolute` of the true one.

    The absolute part is for rates so small that float64 has few of their digits, or none. Such a
    rate is still stored as a positive number, so the graph of the model is always exact.
    """

    relative: float
    absolute: float

    def plus(self, relative: float) -> "RateError":
        """The error after further arithmetic that has this relative error."""
        return RateError(self.relative + relative, self.absolute)


EXACT = RateError(0.0, 0.0)
