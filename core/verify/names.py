"""Put what a result says by state in the order of the model's states, and in its numbers."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from core.errors import InputError
from core.model.derived import flattened
from core.model.outline import Outline
from core.model.rows import Rows
from core.numerics.arrays import Flags, Floats, Ints32, Json, owners
from core.verify.claim import Claim, LongBounds, States, ends_of
from core.verify.process import NotProvedError, Plan, chunks

Value = TypeVar("Value")
_SUM_TOLERANCE = 1e-9


class Names:
    def __init__(self, outline: Outline, rows: Rows, claim: Claim) -> None:
        self._outline, self._rows, self._claim, self._size = outline, rows, claim, outline.states
        if claim.arrays:
            for name, pieces in outline.columns(np.zeros(0, np.int32)):
                if name.startswith("state") and not np.array_equal(
                    np.concatenate(list(pieces)), self._array(name)
                ):
                    raise InputError(f"{name}: the result and the model differ in their states.")
        elif claim.policy is None:
            raise InputError("The result has no policy. For a large model, give it as .npz.")
        else:
            self._states = outline.all_state_names()

    def bounds(self, figure: str, sign: float) -> tuple[Floats, Floats] | None:
        """The lower and upper bounds by state on `sign` times the value, if there are any."""
        if self._claim.arrays.keys() & {f"{figure}_lower", f"{figure}_upper"}:
            ends = [sign * self._array(f"{figure}_{end}", float) for end in ("lower", "upper")]
            return (ends[0], ends[1]) if sign > 0 else (ends[1], ends[0])
        if by_state := getattr(self._claim, f"{figure}_by_state"):
            found = np.array([ends_of(each, sign) for each in self._ordered(by_state, figure)])
            return found[:, 0], found[:, 1]
        return None

    def bias(self) -> Floats | None:
        if "bias" in self._claim.arrays:
            return np.asarray(self._array("bias", float))
        given = self._claim.bias
        return np.array(self._ordered(given, "bias"), np.float64) if given else None

    def choices(self) -> Ints32:
        outline, policy = self._outline, self._claim.policy
        if policy is not None:
            wanted = {"action": np.array(self._ordered(policy, "policy"), object)}
            return self._matching(wanted, lambda own: {"action": outline.names_of_actions(own)})

        def columns(choices: Ints32) -> Json:
            found = outline.columns(choices)
            return {k: np.concatenate(list(each)) for k, each in found if k.startswith("action")}

        return self._matching({k: self._array(k) for k in columns(np.zeros(0, np.int32))}, columns)

    def plan(self, choices: Ints32) -> Plan:
        state, choice, chance = self._listed("mixed", "chance", self._claim.mixed)
        if not (np.isfinite(chance) & (chance > 0)).all():
            raise InputError("mixed: each chance must be above 0.")
        self._check_chances(state, choice, chance, choices)
        pure = np.delete(np.arange(self._size), state)
        order = np.argsort(state := np.r_[pure, state], kind="stable")
        choice, chance = np.r_[choices[pure], choice], np.r_[np.ones(len(pure)), chance]
        return Plan(state[order], choice[order], chance[order])

    def changes(self) -> list[tuple[int, int, int]]:
        """The step, the state and the choice of each change of policy, in order."""
        by_state: dict[str, list[tuple[str, float]]] = {}
        for step, actions in (self._claim.policy_changes or {}).items():
            for name, action in actions.items():
                by_state.setdefault(name, []).append((action, step))
        state, choice, steps = self._listed("changes", "step", by_state)
        if not ((steps >= 1) & (steps < (self._claim.horizon or 1)) & (steps % 1 == 0)).all():
            raise InputError("policy_changes: a step lies outside the horizon.")
        changes = zip(map(int, steps), state.tolist(), choice.tolist(), strict=True)
        return sorted(changes, key=lambda change: change[0])

    def flags(self, states: States, path: str) -> Flags:
        found = np.zeros(0, int) if states is None else self._outline.find_states(states, path)
        return np.bincount(found, minlength=self._size) > 0

    def values(self, given: dict[str, float] | str | None, path: str) -> Floats:
        if isinstance(given, str):
            return self._outline.values_of(given, path)
        values = np.zeros(self._size)
        for name, value in (given or {}).items():
            values[self._outline.find_state(name, path)] = value
        return values

    def vector(self, given: Floats | None, otherwise: float) -> Floats:
        """A certificate's vector, with an entry for every state. `otherwise` fills any gap."""
        if given is None or not len(given):
            return np.full(self._size, otherwise)
        if len(given) not in (1, self._size):
            sizes = f"{len(given):,} entries, not {self._size:,}"
            raise InputError(f"certificate: a vector has {sizes}.")
        unusable = np.isnan(given) if np.isinf(otherwise) else ~np.isfinite(given)
        return np.broadcast_to(np.where(unusable, otherwise, given), self._size)

    def digits(self, given: LongBounds | None) -> Json:
        if given is None:
            return {}
        sizes = {len(set(given.states)), len(given.states), len(given.lower), len(given.upper)}
        if len(sizes) > 1 or max(given.states, default=np.inf) >= self._size:
            raise InputError("certificate: `digits` must have two bounds for each of its states.")
        return vars(given)

    def _check_chances(self, state: Any, choice: Ints32, chance: Floats, policy: Ints32) -> None:
        totals = np.bincount(state, chance)[state]
        likeliest, shown = np.zeros((2, self._size))
        np.maximum.at(likeliest, state, chance)
        np.maximum.at(shown, state, chance * (choice == policy[state]))
        faults = {
            "do not sum to 1": np.abs(totals - 1) > _SUM_TOLERANCE,
            "favour another action than `policy` has": (shown < likeliest)[state],
        }
        for text, wrong in faults.items():
            if wrong.any():
                name = self._outline.state_name(int(state[wrong.argmax()]))
                raise NotProvedError(f"The chances of state {name!r} {text}.")

    def _ordered(self, by_state: dict[str, Value], path: str) -> list[Value]:
        if list(by_state) == self._states:
            return list(by_state.values())
        if by_state.keys() != set(self._states):
            name = min(by_state.keys() ^ set(self._states))
            raise InputError(f"{path}: only one of the result and the model has a state {name!r}.")
        return [by_state[name] for name in self._states]

    def _array(self, name: str, kind: type | None = None) -> Any:
        array = self._claim.arrays.get(name, np.zeros(0))
        if array.shape != (self._size,) or (kind and array.dtype != kind):
            raise InputError(f"{name}: the result needs this array, for {self._size:,} states.")
        return array

    def _offered(self, first: int, last: int) -> tuple[Any, Ints32]:
        """The state and the choice of each row of these states."""
        own, choices = flattened(self._rows.tiles(first, last))
        return first + owners(own.state_ptr), choices

    def _matching(self, wanted: Json, spell: Callable[[Any], Json]) -> Ints32:
        """In each state, the row whose action is spelt as the one wanted."""
        policy = np.full(self._size, -1, np.int32)
        for chunk in chunks(self._rows):
            state, choices = self._offered(*chunk)
            distinct, place = np.unique(choices, return_inverse=True)
            starts = range(0, len(distinct), self._size)
            spelt = [spell(distinct[k : k + self._size]) for k in starts]
            same = np.ones(len(state), np.bool_)
            for key, column in wanted.items():
                own = np.concatenate([np.array(each[key], object) for each in spelt])
                own = own if column.dtype.kind in "OU" else own.astype(float)
                same &= own[place] == column[state]
            policy[state[same]] = choices[same]
        for x in np.flatnonzero(policy < 0)[:1].tolist():
            action = ",".join(str(column[x]) for column in wanted.values())
            raise InputError(
                f"policy: state {self._outline.state_name(x)!r} has no action {action!r}."
            )
        return policy

    def _listed(self, path: str, third: str, by_state: Json) -> tuple[Any, Ints32, Floats]:
        """The rows that are listed under `path`: their states, choices and `third` numbers."""
        outline, arrays, rows = self._outline, self._claim.arrays, []
        for name, own in by_state.items():
            x, pairs = outline.find_state(name, path), own.items() if path == "mixed" else own
            rows += [(x, outline.find_pair(x, action, path), number) for action, number in pairs]
        if f"{path}/state" in arrays:
            try:
                columns = (arrays[f"{path}/{k}"].tolist() for k in ("state", "choice", third))
                rows = [(x, a, float(number)) for x, a, number in zip(*columns, strict=True)]
                for x, choice in {row[:2] for row in rows}:
                    if x not in range(self._size) or choice not in outline.pairs_of(x):
                        raise ValueError
            except (KeyError, TypeError, ValueError):
                raise InputError(f"{path}: its arrays do not list actions of the model.") from None
        states, choices, numbers = np.array(rows, np.float64).reshape(-1, 3).T
        return states.astype(np.int64), choices.astype(np.int32), numbers
