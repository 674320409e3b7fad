"""The arrays of pymdptoolbox, QuantEcon and MATLAB's MDPtoolbox."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.formats.arrays.bundle import MEASURE, Bundle
from core.formats.arrays.sparse import Sparse
from core.formats.draft import Draft, Earnings
from core.formats.options import Axes
from core.formats.question import field_of
from core.formats.reading import shown
from core.formats.scales import settle_matrix
from core.formats.tables.headers import PAYOFFS, role
from core.numerics.arrays import Floats, Ints, pointers_from

_AXES: dict[Axes, tuple[int, int, int]] = {"ASS": (1, 0, 2), "SAS": (0, 1, 2), "SSA": (0, 2, 1)}
"""The axes of state, action and next state."""


def holds_toolbox_arrays(keys: Iterable[str]) -> bool:
    return any(key in ("P", "Q", "p", "q") for key in keys)


def with_usual_names(bundle: Bundle) -> dict[str, str]:
    """Rename the one square array to P, and so on. Gives each new name by the old."""
    arrays, names = bundle.arrays, {}
    keys = [key for key in arrays if not key.startswith(MEASURE) and not field_of(key)]
    paying = [key for key in keys if role(key) in PAYOFFS or key == "arr_1"]
    if not holds_toolbox_arrays(arrays):
        square = [key for key in keys if key not in paying and _is_square(arrays[key])]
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


def read_toolbox(bundle: Bundle, usual_layout: Axes = "ASS") -> Draft:
    """`usual_layout` is that of an array named P, where its shape does not decide."""
    for key in "PQR":
        if key not in bundle and key.lower() in bundle:
            bundle.arrays = {key if k == key.lower() else k: v for k, v in bundle.arrays.items()}
    key = "P" if "P" in bundle else "Q"
    by_pair = "s_indices" in bundle or "a_indices" in bundle
    bundle.expect((key, "R", "s_indices", "a_indices") if by_pair else (key,), ("R", "duration"))
    moves = _sparse(bundle, key)
    usual = usual_layout if key == "P" else "SAS"
    pairs = _indexed_pairs(bundle, key, moves) if by_pair else _all_pairs(bundle, key, moves, usual)
    draft = bundle.describe(_draft(bundle, key, moves, pairs))
    del pairs  # It holds two numbers for each transition.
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
    indexed: bool = False


def _sparse(bundle: Bundle, key: str) -> Sparse:
    if isinstance(given := bundle.arrays[key], Sparse):
        return given
    array = bundle.array(key)
    bundle.reading.limits.check_model(transitions=int(np.count_nonzero(array)))
    positions = np.flatnonzero(array)
    return Sparse(array.shape, positions, array.take(positions).astype(np.float64))


def _indexed_pairs(bundle: Bundle, key: str, moves: Sparse) -> _Pairs:
    if len(moves.shape) != 2 or 0 in moves.shape:
        raise bundle.place(key).error(f"with s_indices it must be (pairs, S), not {moves.shape}.")
    if bundle.reading.options.transpose:
        raise bundle.place(key).error("`transpose` does not apply to arrays with s_indices.")
    rows, states = moves.shape
    bundle.reading.limits.check_model(states, rows)
    state = bundle.indices("s_indices", rows, f"row of {key}", states)
    action = bundle.indices("a_indices", rows, f"row of {key}", 2**31)
    of_entry, target = np.divmod(moves.positions, states)
    return _Pairs(states, int(action.max()) + 1, state, action, of_entry, target, indexed=True)


def _all_pairs(bundle: Bundle, key: str, moves: Sparse, usual: Axes) -> _Pairs:
    shape, asked = moves.shape, bundle.reading.options.layout
    step = -1 if bundle.reading.options.transpose else 1
    if len(shape) == 2 and shape[0] == shape[1] > 0:
        states, actions = shape[0], 1
        of_entry, target = np.divmod(moves.positions, states)[::step]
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
        coordinates = np.unravel_index(moves.positions, shape)
        source, choice, target = (coordinates[axis] for axis in _AXES[layout][::step])
        of_entry = source * actions + choice
    bundle.reading.limits.check_model(states, states * actions)
    state, action = np.divmod(np.arange(states * actions), actions)
    return _Pairs(states, actions, state, action, of_entry, target)


def _rewards(
    bundle: Bundle, key: str, moves: Sparse, pairs: _Pairs
) -> tuple[Floats, Floats | None]:
    """The reward of each pair, and of each entry."""
    zeros = np.zeros(len(pairs.state))
    if key not in bundle:
        if pairs.actions > 1:
            raise bundle.place(key).error("the array of rewards is missing.")
        return zeros, None
    if pairs.indexed:
        return bundle.floats(key, len(zeros), "pair").copy(), None
    rewards = bundle.arrays[key] if isinstance(bundle.arrays[key], Sparse) else bundle.array(key)
    shape, states, actions = rewards.shape, pairs.states, pairs.actions
    chain = actions == 1 and shape in ((states, states), (1, states, states))
    if shape != (states, actions) and (shape == moves.shape or chain):
        return zeros, rewards.take(moves.positions).astype(np.float64)
    if shape in ((states, actions), (states, 1, actions), (1, states, actions)):
        return rewards.take(np.arange(len(zeros))).astype(np.float64), None
    if shape in ((states,), (states, 1), (1, states)):
        return rewards.take(pairs.state).astype(np.float64), None
    expected = f"({states},), ({states}, {actions}) or {moves.shape}"
    raise bundle.place(key).error(f"its shape is {shape}, and must be {expected}.", shape)


def _draft(bundle: Bundle, key: str, moves: Sparse, pairs: _Pairs) -> Draft:
    reward, earned = _rewards(bundle, "R", moves, pairs)
    allowed = np.flatnonzero(reward != -np.inf)
    kept = allowed[np.lexsort((pairs.action[allowed], pairs.state[allowed]))]
    row = np.full(len(reward), -1)
    row[kept] = np.arange(len(kept))
    row = row[pairs.of_entry]
    order = np.argsort(row, kind="stable")[np.count_nonzero(row < 0) :]
    positions, shape = moves.positions, moves.shape
    draft = Draft(
        state_ptr=pointers_from(np.bincount(pairs.state[kept], minlength=pairs.states)),
        indptr=pointers_from(np.bincount(row[order], minlength=len(kept))),
        indices=pairs.target[order],
        weights=moves.values[order],
        reward=reward[kept],
        entry_reward=None if earned is None else earned[order],
        locate_entry=lambda k: bundle.place(key, *np.unravel_index(positions[order[k]], shape)),
        locate_pair=lambda _: bundle.place("R" if "R" in bundle else key),
    )
    for name, own in bundle.measures().items():
        by_pair, by_entry = _rewards(bundle, own, moves, pairs)
        draft.measures[name] = Earnings(
            by_pair[kept], by_entry if by_entry is None else by_entry[order]
        )
    draft.default_measures = list(draft.measures)
    if "duration" in bundle:
        draft.duration = bundle.floats("duration", len(reward), "state-action pair")[kept]
    used, ids = np.unique(pairs.action[kept], return_inverse=True)
    spare = pairs.indexed and len(bundle.names("action_names") or ()) > pairs.actions
    names = bundle.names("action_names", None if spare else pairs.actions, "action")
    draft.action_names = [names[action] if names else str(action) for action in used.tolist()]
    draft.action_ids = ids.astype(np.int32)
    return draft
