"""The laws whose probabilities native code has written to a table, and that table's form."""

from enum import IntEnum


class Law(IntEnum):
    """The value of a counting law is its slope in the recurrence of `counting_laws.py`."""

    BINOMIAL_BY_ODDS = -2
    BINOMIAL = -1
    POISSON = 0
    NEGATIVE_BINOMIAL = 1
    NORMAL = 2
    GAMMA = 3
    LOGNORMAL = 4


HEADER = 4
"""The words before the probabilities: the three arguments that they are for, and the work."""
