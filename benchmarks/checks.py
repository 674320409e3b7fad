"""Recheck a result from the model's file alone, with none of the solver's code."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from core.numerics.arrays import Floats, Ints, Json

EPSILON = 1e-4
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Matrices:
    state_ptr: Ints
    matrix: "csr_array[np.float64]"
    reward: Floats
    labels: dict[str, list[int]]

    @property
    def states(self) -> int:
        return len(self.state_ptr) - 1


def load(path: Path) -> Matrices:
    with np.load(path) as arrays:
        state_ptr, reward = arrays["state_ptr"], arrays["reward"]
        parts = arrays["data"], arrays["indices"], arrays["indptr"]
        labels = {k[6:]: list(map(int, arrays[k])) for k in arrays if k.startswith("label.")}
    return Matrices(state_ptr, csr_array(parts, (len(reward), len(state_ptr) - 1)), reward, labels)


def recheck(path: Path, result: Json) -> None:
    """Raise unless the bias proves the gain bounds, in extended precision."""
    model = load(path)
    names = [str(state) for state in range(model.states)]
    bias = np.array([result["bias"][name] for name in names], np.longdouble)
    policy = model.state_ptr[:-1] + np.array([result["policy"][name] for name in names], np.int64)
    here = np.repeat(bias, np.diff(model.state_ptr))
    residual = model.reward.astype(np.longdouble)
    for first in range(0, len(residual), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        part = model.matrix[rows]
        rise = bias[part.indices] - np.repeat(here[rows], np.diff(part.indptr))
        residual[rows] += np.add.reduceat(part.data * rise, part.indptr[:-1])
    proved, claimed = (residual[policy].min(), residual.max()), result["gain"]
    if not claimed["lower"] <= proved[0] <= proved[1] <= claimed["upper"]:
        raise AssertionError(f"{path.name}: the bias proves {proved}, not {claimed}")
