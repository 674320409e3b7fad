"""The arrays of pymdptoolbox and QuantEcon. Dense ones go to the service as they are."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gainbound.errors import InputError
from gainbound.frames import aligned, is_frame
from gainbound.names import Json

_BY_PAIR = ("s_indices", "a_indices")


def toolbox_arrays(parts: Sequence[Any], reading: Json, notes: list[str]) -> Json:
    """Arrays for an .npz file. Sets `reading["layout"]` where the kind of object settles it.

    What the arrays leave out of the model is added to `notes`.
    """
    given = aligned(_by_name(parts, reading, notes), reading)
    key = "P" if "P" in given else "Q"
    if any(_is_sparse(given.get(each)) for each in (key, "R")):
        if reading.get("layout", "ASS") != "ASS" and "s_indices" not in given:
            raise InputError("Sparse arrays come as one matrix for each action: the layout ASS.")
        try:
            return _compressed(given.pop(key), given, reading.get("time") == "continuous")
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"These are not arrays of a model: {error!r}.") from None
    return {name: _dense(name, value) for name, value in given.items()}


def _by_name(parts: Sequence[Any], reading: Json, notes: list[str]) -> Json:
    model = parts[0]
    if len(parts) == 1 and isinstance(model, Mapping):
        return {key: value for key, value in model.items() if value is not None}
    if len(parts) <= 2 and (is_frame(model) or isinstance(model, Mapping)):
        return dict(zip("PR", parts, strict=False))
    if len(parts) == 1 and hasattr(model, "R") and (hasattr(model, "P") or hasattr(model, "Q")):
        return _of_object(model, reading, notes)
    if len(parts) > 2 or not (isinstance(model, Sequence) or hasattr(model, "shape")):
        raise InputError(
            f"A model cannot be made of {', '.join(type(part).__name__ for part in parts[:5])}. "
            "Give paths, a dict, the arrays P and R, a pymdptoolbox or QuantEcon object, "
            "a Gymnasium environment or a function."
        )
    by_action = _is_sparse(model) or (_is_list(model) and any(map(is_frame, model)))
    shape = () if by_action else _dense("P", model).shape
    if len(shape) == 3 and 1 < shape[0] == shape[1] == shape[2] and "layout" not in reading:
        raise InputError(
            f"The transitions have the shape {shape}, which does not show the axis of the actions. "
            "Set `layout` to 'ASS' for pymdptoolbox's P, or to 'SAS' for QuantEcon's Q."
        )
    return dict(zip("PR", parts, strict=False))


def _of_object(model: Any, reading: Json, notes: list[str]) -> Json:
    if any(each.__name__ == "FiniteHorizon" for each in type(model).__mro__):
        horizon = f"The horizon N = {model.N} and any terminal reward of this FiniteHorizon"
        if not reading.get("ignore_discount"):
            raise InputError(
                f"{horizon} are not supported: gainbound optimises the long-run average. "
                "Ask for `ignore_discount` to solve for that."
            )
        notes.append(f"{horizon} are ignored: the gain is the long-run average.")
    if hasattr(model, "P"):
        # pymdptoolbox keeps one vector of rewards for each action.
        reward = np.column_stack(model.R) if isinstance(model.R, tuple) else model.R
        arrays, layout, discount = {"P": model.P, "R": reward}, "ASS", "discount"
    else:
        arrays, layout, discount = {"Q": model.Q, "R": model.R}, "SAS", "beta"
        if getattr(model, "s_indices", None) is not None:
            arrays |= {key: getattr(model, key) for key in _BY_PAIR}
    reading["layout"] = layout
    if getattr(model, discount, None) not in (None, 1):
        arrays["discount"] = getattr(model, discount)
    return arrays


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object)


def _is_sparse(value: Any) -> bool:
    return sparse.issparse(value) or (_is_list(value) and any(map(sparse.issparse, value)))


def _is_matrix(value: Any) -> bool:
    return sparse.issparse(value) or getattr(value, "ndim", None) == 2


def _dense(name: str, value: Any) -> NDArray[Any]:
    if any(map(np.ma.is_masked, value if isinstance(value, list | tuple) else [value])):
        raise InputError(f"{name} has masked entries. Say what they stand for with `.filled()`.")
    try:
        array = np.asarray(list(value) if _is_list(value) else value)
        return array.astype(np.float64) if array.dtype == object else array
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, with rows of one length.") from None


def _compressed(moves: Any, given: Json, rates: bool) -> Json:
    """One sparse row for each state-action pair, in the order of the states."""
    rows = _stacked(moves, "The transitions")
    pairs, states = rows.shape
    if given.keys() & set(_BY_PAIR):
        state, action = (_indices(key, given.pop(key, ()), pairs) for key in _BY_PAIR)
        if state.max() >= states:
            raise InputError(f"s_indices holds {state.max()}, and there are {states} states.")
        reward, earned = _dense("R", given.pop("R", ())), None
        if reward.shape != (pairs,):
            raise InputError(f"R has the shape {reward.shape}, and must be ({pairs},).")
    else:
        if pairs != states * (1 if _is_matrix(moves) else len(moves)):
            raise InputError(
                "Each matrix of transitions must be square, unless s_indices is given."
            )
        action, state = np.divmod(np.arange(pairs), states)
        reward, earned = _rewards(given.pop("R", None), states, pairs // states)
    allowed = np.flatnonzero(reward != -np.inf)
    order = allowed[np.lexsort((action[allowed], state[allowed]))]
    rows = rows[order]
    row = np.repeat(np.arange(len(order)), np.diff(rows.indptr))
    if rates:  # A generator's diagonal holds minus the sum of the rest of its row.
        balanced = np.abs(rows.sum(axis=1)) <= 1e-6 * abs(rows).sum(axis=1)
        rows.data[balanced[row] & (rows.indices == state[order][row])] = 0.0
    if earned is not None:
        given["transition_reward"] = earned[order[row], rows.indices]
    used, action_ids = np.unique(action[order], return_inverse=True)
    names = given.pop("action_names", None)
    if names is not None and len(names) <= used.max():
        raise InputError(f"action_names has {len(names)} names for {used.max() + 1} actions.")
    return {name: _dense(name, value) for name, value in given.items()} | {
        "state_ptr": np.searchsorted(state[order], np.arange(states + 1)),
        "indptr": rows.indptr,
        "indices": rows.indices,
        "data": rows.data,
        "reward": reward[order],
        "action_names": [names[each] if names else str(each) for each in used],
        "action_ids": action_ids,
    }


def _stacked(matrices: Any, name: str) -> Any:
    listed: Any = [matrices] if _is_matrix(matrices) else matrices
    shapes = {np.shape(matrix) for matrix in listed}
    if len(shapes) != 1 or len(min(shapes)) != 2 or 0 in min(shapes):
        raise InputError(f"{name} must be matrices of one shape, not of {sorted(shapes)}.")
    return sparse.vstack([sparse.csr_array(each) for each in listed], "csr", dtype=np.float64)


def _indices(name: str, values: Any, pairs: int) -> NDArray[Any]:
    indices = _dense(name, values)
    if indices.shape != (pairs,) or indices.dtype.kind not in "iu" or indices.min() < 0:
        raise InputError(
            f"{name} must hold {pairs} whole numbers from 0 up, one for each row of Q."
        )
    return indices


def _rewards(given: Any, states: int, actions: int) -> tuple[NDArray[Any], Any]:
    """The rewards by pair and by transition, with the pairs in the order of the actions."""
    zeros = np.zeros(states * actions)
    if given is None and actions == 1:
        return zeros, None
    if given is None:
        raise InputError("R, the array of rewards, is missing.")
    if hasattr(given, "toarray") and given.shape in ((states,), (states, actions)):
        given = given.toarray()  # No more than one number for each pair.
    if _is_sparse(given) or (given := _dense("R", given)).ndim == 3:
        earned = _stacked(given, "R")
        if earned.shape == (states * actions, states):
            return zeros, earned
    elif given.shape == (states, actions):
        return given.T.ravel(), None
    elif given.shape == (states,):
        return np.tile(given, actions), None
    shapes = f"({states},), ({states}, {actions}) or ({actions}, {states}, {states})"
    raise InputError(f"R must have the shape {shapes}.")
