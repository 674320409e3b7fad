"""The arrays of pymdptoolbox, QuantEcon and MATLAB's MDPtoolbox."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.formats.arrays.bundle import Bundle
from core.formats.by_name import look_up
from core.formats.draft import Draft
from core.formats.options import Layout
from core.formats.reading import shown
from core.formats.scales import settle_matrix
from core.formats.tables.headers import PAYOFFS, role
from core.numerics.arrays import Floats, Ints, owners, pointers_from

_AXES: dict[Layout, tuple[int, int, int]] = {"ASS": (1, 0, 2), "SAS": (0, 1, 2), "SSA": (0, 2, 1)}
"""The axes of state, action and next state."""


@dataclass(frozen=True)
class Sparse:
    """An array of any number of dimensions, by its entries that are not zero."""

    shape: tuple[int, ...]
    coordinates: tuple[Ints, ...]
    values: Floats

    def __getitem__(self, coordinates: tuple[Ints, ...]) -> Floats:
        held, wanted = (
            np.ravel_multi_index(c, self.shape) for c in (self.coordinates, coordinates)
        )
        return np.append(self.values, 0.0)[look_up(np.asarray(held), np.asarray(wanted))]


def holds_toolbox_arrays(keys: Iterable[str]) -> bool:
    return any(key in ("P", "Q", "p", "q") for key in keys)


def with_usual_names(bundle: Bundle) -> dict[str, str]:
    """Rename the one square array to P, and so on. Gives each new name by the old."""
    arrays, names = bundle.arrays, {}
    paying = [key for key in arrays if role(key) in PAYOFFS or key == "arr_1"]
    if not holds_toolbox_arrays(arrays):
        square = [key for key in arrays if key not in paying and _is_square(arrays[key])]
        if len(square) != 1:
            return {}
        names[square[0]] = "P"
    if len(paying) == 1 and len(paying[0]) > 1:
        names[paying[0]] = "R"
    if "states" in arrays and "state_names" not in arrays and isinstance(arrays["states"], list):
        names["states"] = "state_names"
    bundle.arrays = {names.get(key, key): value for key, value in arrays.items()}
    for old, new in names.items():
        costs = new == "R" and role(old) == "cost" and "objective" not in arrays
        bundle.arrays |= {"objective": "min"} if costs else {}
        bundle.reading.assume(f"{shown(old)} was taken for {new}{', and minimised' * costs}.")
    return names


def _is_square(value: Any) -> bool:
    shape = list(getattr(value, "shape", ()))
    while isinstance(value, list) and value:
        shape, value = [*shape, len(value)], value[0]
    return len(shape) in (2, 3) and any(shape.count(size) > 1 for size in shape if size > 1)


def scipy_matrix(bundle: Bundle) -> Sparse:
    """The matrix that `scipy.sparse.save_npz` wrote."""
    kind, values = str(bundle.arrays["format"].astype(str)), bundle.floats("data")
    shape = tuple(bundle.integers("shape", 2, "axis").tolist())
    if kind == "coo" and "row" in bundle and "col" in bundle:
        axes = [bundle.integers(key, len(values), "entry") for key in ("row", "col")]
    elif kind in ("csr", "csc") and "indptr" in bundle and "indices" in bundle:
        outer = owners(bundle.pointers("indptr", len(values), "entries of data"))
        axes = [outer, bundle.integers("indices", len(values), "entry")][
            :: 1 if kind == "csr" else -1
        ]
    else:
        raise bundle.place("format").error("save the matrix in the format csr, csc or coo.", kind)
    if any(np.any((axis < 0) | (axis >= size)) for axis, size in zip(axes, shape, strict=True)):
        raise bundle.place("shape").error(f"an entry lies outside {shape}.", shape)
    bundle.reading.limits.check_model(max(shape), len(values))
    if max(shape) > 2 * len(values) + 1000:
        raise bundle.place("shape").error(
            f"{len(values):,} entries are too few for {shape}.", shape
        )
    return Sparse(shape, tuple(axis.astype(np.int64) for axis in axes), values)


def read_toolbox(bundle: Bundle, usual_layout: Layout = "ASS") -> Draft:
    """`usual_layout` is that of an array named P, where its shape does not decide."""
    for key in "PQR":
        if key not in bundle and key.lower() in bundle:
            bundle.arrays = {key if k == key.lower() else k: v for k, v in bundle.arrays.items()}
    key = "P" if "P" in bundle else "Q"
    by_pair = "s_indices" in bundle or "a_indices" in bundle
    bundle.expect((key, "R", "s_indices", "a_indices") if by_pair else (key,), ("R",))
    moves = _sparse(_array(bundle, key), bundle)
    pairs = _listed_pairs(bundle, key, moves) if by_pair else None
    if pairs is None:
        pairs = _all_pairs(bundle, key, moves, usual_layout if key == "P" else "SAS")
    reward, entry_reward = _rewards(bundle, moves, pairs)
    draft = bundle.describe(_draft(bundle, key, moves, pairs, reward, entry_reward))
    settle_matrix(draft, bundle.reading)
    return draft


@dataclass(frozen=True)
class _Pairs:
    states: int
    actions: int
    state: Ints
    action: Ints
    of_entry: Ints
    target: Ints
    listed: bool = False


def _array(bundle: Bundle, key: str) -> Sparse | NDArray[Any]:
    value = bundle.arrays[key]
    return value if isinstance(value, Sparse) else bundle.array(key)


def _sparse(array: Sparse | NDArray[Any], bundle: Bundle) -> Sparse:
    if isinstance(array, Sparse):
        return array
    array = np.atleast_1d(array)
    bundle.reading.limits.check_model(transitions=int(np.count_nonzero(array)))
    coordinates = np.nonzero(array)
    return Sparse(array.shape, coordinates, array[coordinates].astype(np.float64))


def _listed_pairs(bundle: Bundle, key: str, moves: Sparse) -> _Pairs:
    if len(moves.shape) != 2 or 0 in moves.shape:
        raise bundle.place(key).error(f"with s_indices it must be (pairs, S), not {moves.shape}.")
    if bundle.reading.options.transpose:
        raise bundle.place(key).error("`transpose` does not apply to arrays with s_indices.")
    rows, states = moves.shape
    bundle.reading.limits.check_model(states, rows)
    state, action = (
        bundle.integers(name, rows, f"row of {key}").astype(np.int64)
        for name in ("s_indices", "a_indices")
    )
    for name, values, end in (("s_indices", state, states), ("a_indices", action, 2**31)):
        if len(outside := np.flatnonzero((values < 0) | (values >= end))):
            row = int(outside[0])
            text = f"{values[row]} is outside 0 to {end - 1}."
            raise bundle.place(name, row).error(text, values[row])
    of_entry, target = moves.coordinates
    return _Pairs(states, int(action.max()) + 1, state, action, of_entry, target, listed=True)


def _all_pairs(bundle: Bundle, key: str, moves: Sparse, usual: Layout) -> _Pairs:
    shape, asked = moves.shape, bundle.reading.options.layout
    step = -1 if bundle.reading.options.transpose else 1
    if len(shape) == 2 and shape[0] == shape[1] > 0:
        states, actions = shape[0], 1
        of_entry, target = moves.coordinates[::step]
    else:
        fitting = [
            layout
            for layout, (state, _, to) in _AXES.items()
            if len(shape) == 3 and shape[state] == shape[to] and asked in (None, layout)
        ]
        if not fitting or 0 in shape:
            expected = f"the layout {asked}" if asked else "(A,S,S), (S,A,S), (S,S,A) or (S,S)"
            raise bundle.place(key).error(f"its shape {shape} does not fit {expected}.", shape)
        layout = usual if usual in fitting else fitting[0]
        if len(fitting) > 1 and shape[0] > 1:
            note = f"{key} has as many states as actions, and its name says that its axes are "
            bundle.reading.assume(note + f"{layout}. If they are not, set `layout`.")
        states, actions, _ = (shape[axis] for axis in _AXES[layout])
        source, choice, target = (moves.coordinates[axis] for axis in _AXES[layout][::step])
        of_entry = source * actions + choice
    bundle.reading.limits.check_model(states, states * actions)
    state, action = np.divmod(np.arange(states * actions), actions)
    return _Pairs(states, actions, state, action, of_entry, target)


def _rewards(bundle: Bundle, moves: Sparse, pairs: _Pairs) -> tuple[Floats, Floats | None]:
    """The reward of each pair, and of each entry."""
    zeros = np.zeros(len(pairs.state))
    if "R" not in bundle:
        if pairs.actions > 1:
            raise bundle.place("R").error("the array of rewards is missing.")
        return zeros, None
    if pairs.listed:
        return bundle.floats("R", len(zeros), "pair").copy(), None
    rewards = _array(bundle, "R")
    shape = rewards.shape
    if shape == (pairs.states, pairs.actions):
        return rewards[pairs.state, pairs.action].astype(np.float64), None
    if shape == moves.shape:
        return zeros, rewards[moves.coordinates].astype(np.float64)
    if shape in ((pairs.states, 1, pairs.actions), (1, pairs.states, pairs.actions)):
        cell = np.unravel_index(pairs.state * pairs.actions + pairs.action, shape)
        return rewards[cell].astype(np.float64), None
    if 0 < len(shape) <= 2 and math.prod(shape) == max(shape) == pairs.states:
        by_state = rewards[np.unravel_index(pairs.state, shape)]
        return by_state.astype(np.float64), None
    expected = f"({pairs.states},), ({pairs.states}, {pairs.actions}) or {moves.shape}"
    raise bundle.place("R").error(f"its shape is {shape}, and must be {expected}.", shape)


def _draft(
    bundle: Bundle, key: str, moves: Sparse, pairs: _Pairs, reward: Floats, earned: Floats | None
) -> Draft:
    allowed = np.flatnonzero(reward != -np.inf)
    kept = allowed[np.lexsort((pairs.action[allowed], pairs.state[allowed]))]
    row = np.full(len(reward), -1)
    row[kept] = np.arange(len(kept))
    row = row[pairs.of_entry]
    order = np.argsort(row, kind="stable")[np.count_nonzero(row < 0) :]
    draft = Draft(
        state_ptr=pointers_from(np.bincount(pairs.state[kept], minlength=pairs.states)),
        indptr=pointers_from(np.bincount(row[order], minlength=len(kept))),
        indices=pairs.target[order],
        weights=moves.values[order],
        reward=reward[kept],
        entry_reward=None if earned is None else earned[order],
        locate_entry=lambda entry: bundle.place(key, *(c[order[entry]] for c in moves.coordinates)),
        locate_pair=lambda _: bundle.place("R" if "R" in bundle else key),
    )
    used, ids = np.unique(pairs.action[kept], return_inverse=True)
    names = bundle.names("action_names", pairs.actions, "action")
    draft.action_names = [names[action] if names else str(action) for action in used.tolist()]
    draft.action_ids = ids.astype(np.int32)
    return draft
