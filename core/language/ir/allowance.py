"""A limit on the work of reading or compiling one model.

Names let a short text stand for a huge expression: each use of a list or of a renamed module
spells it out again. So whatever makes or visits a node pays from an allowance, and a model that
uses it up is refused before it has taken more than a few seconds or a few hundred megabytes.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from core.errors import TooLargeError

MOST_OPERATIONS = 500_000
"""The largest models of the public PRISM benchmarks need about a tenth of this."""

_left: ContextVar[list[int] | None] = ContextVar("operations left", default=None)


@contextmanager
def limited_work() -> Iterator[None]:
    """Give the code within a fresh allowance."""
    token = _left.set([MOST_OPERATIONS])
    try:
        yield
    finally:
        _left.reset(token)


def spend(operations: int) -> None:
    left = _left.get()
    if left is None:
        return
    left[0] -= operations
    if left[0] < 0:
        raise TooLargeError(
            f"The model's expressions are too large: spelt out, they have more than "
            f"{MOST_OPERATIONS:,} operations. Use tables in place of long expressions."
        )
