"""Work out the probabilities of a law, for the front end or for native code."""

from functools import cache
from typing import Any

import numba
import numpy as np

from core.language.ir import counting_laws, rounded_laws
from core.language.ir.law_tables import HEADER, Law
from core.numerics.compiling import CACHE

MOST_VALUES = 100_000

ROUNDINGS = 32
"""A counting law's probability has up to 4 roundings from one call of `exp` or `pow`, which we take
to be right to two units in the last place, and 1 of its own. A tail that is found as 1 − head has
the 4 multiplied by head / tail, which is at most 7. A rounded law's has 4, from being rescaled."""


def tabulated(law: Law, first: float, second: float, most: int) -> list[float] | None:
    """p(0), ..., p(most − 1) and the tail. None if the tail is too long to add up."""
    fill, out = compiled_fill(law), np.zeros(HEADER + most + 1)
    work = fill.ctypes(law, first, second, most, out.ctypes.data_as(fill.ctypes.argtypes[-1]))
    return out[HEADER:].tolist() if work else None


def compiled_fill(law: Law) -> Any:
    return _compiled((rounded_laws if law >= Law.NORMAL else counting_laws).fill)


@cache
def _compiled(fill: Any) -> Any:
    whole, real = numba.int64, numba.float64
    signature = whole(whole, real, real, whole, numba.types.CPointer(real))
    return numba.cfunc(signature, cache=CACHE is not None, error_model="numpy")(fill)
