"""The policies of a simulation, from the options that give them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from core.errors import InputError
from core.kinds.analysis.schema import AnalysisOptions, WholePolicy
from core.kinds.options import find_pairs
from core.kinds.solve.question import fault
from core.language.front_ends import program_of
from core.language.ir.variables import Layout
from core.language.program import Program
from core.language.states.outline import VariableOutline
from core.language.states.policies import is_by_rule
from core.model.outline import Outline
from core.numerics.arrays import Ints, Ints32
from core.simulation.policies import Actor, Entries


def actors_of(
    outline: Outline, policies: Mapping[str, WholePolicy], inherited: Ints32 | None
) -> list[Actor]:
    """`inherited` stands for the states and actions of the option `policy`."""
    return [
        _actor(outline, whole, path, inherited if path == "policy" else None)
        for path, whole in policies.items()
    ]


def _actor(outline: Outline, whole: WholePolicy, path: str, inherited: Ints32 | None) -> Actor:
    mixed = {state: chances for state, chances in (whole.mixed or {}).items() if chances}
    rows = [(x, a, 0, p) for x, chances in mixed.items() for a, p in chances.items() if p]
    rows += [
        (state, str(action), int(step), 1.0)
        for step, actions in (whole.policy_changes or {}).items()
        for state, action in actions.items()
    ]
    states, actions = [row[0] for row in rows], [row[1] for row in rows]
    if isinstance(outline, VariableOutline):
        program = program_of(outline.source)
        if is_by_rule(program, whole.policy):
            if rows:
                raise InputError(fault(path, "expressions take no `mixed` or `policy_changes`."))
            program.action_digits(whole.policy, path)
            return Actor(path, expressions=whole.policy)
        plain = _by_name(program, list(whole.policy), list(whole.policy.values()), path)
        if inherited is not None:
            plain = _inherited(program, inherited)
        special = _by_name(program, states, actions, path)
    else:
        likeliest = {state: max(each, key=each.__getitem__) for state, each in mixed.items()}
        given = likeliest | whole.policy if inherited is None else None
        pairs = AnalysisOptions.model_construct(policy=given).inheriting(inherited).pairs(outline)
        plain = np.arange(outline.states)[:, None], pairs[:, None]
        found = [find_pairs(outline, {x: a}, path).popitem() for x, a, _, _ in rows]
        table = np.array(found, np.int64).reshape(-1, 2)
        special = table[:, :1], table[:, 1:]
    step, chance = np.array([row[2] for row in rows], np.int64), np.array([row[3] for row in rows])
    randomising = set(map(bytes, special[0][step == 0]))
    kept = [bytes(each) not in randomising for each in plain[0]] if randomising else slice(None)
    codes, digits = (np.r_[each[kept], more] for each, more in zip(plain, special, strict=True))
    count = len(codes) - len(rows)
    steps, chances = np.r_[np.zeros(count, np.int64), step], np.r_[np.ones(count), chance]
    return Actor(path, entries=Entries(codes, digits, steps, chances))


def _inherited(program: Program, table: Ints32) -> tuple[Ints, Ints]:
    """From a row for each state, with the words of its code and then its choice."""
    codes, choices = table[:, :-1].astype(np.int64), table[:, -1].astype(np.int64)
    digits = [program.actions.digits(choices, each) for each in program.actions.layout.variables]
    columns = digits if program.actions.labels is None else [choices]
    return codes, np.array(columns, np.int64).T.reshape(len(choices), len(columns))


def _by_name(
    program: Program, states: Sequence[str], actions: Sequence[Any], path: str
) -> tuple[Ints, Ints]:
    """The codes of these states, and the digits of their actions."""
    names, layout = list(map(str, actions)), program.actions.layout
    codes = state_codes(program.states, states, path)
    if layout.variables:
        return codes, _digits(layout, names, path, "action")
    choices = _column(names, program.actions.parse, names, path, "action")
    return codes, choices[:, None] if program.actions.labels else np.empty(
        (len(names), 0), np.int64
    )


def state_codes(layout: Layout, names: Sequence[str], path: str) -> Ints:
    return layout.encode(list(_digits(layout, names, path, "state").T))


def _digits(layout: Layout, names: Sequence[str], path: str, subject: str) -> Ints:
    parts, count = [name.split(",") for name in names], len(layout.variables)
    columns = []
    for k, variable in enumerate(layout.variables):
        texts = [each[k].strip() if len(each) == count else "" for each in parts]
        columns.append(_column(texts, variable.digit_of, names, path, subject))
    return np.stack(columns, axis=1)


def _column(
    texts: Sequence[str], read: Callable[[str], int | None], names: Sequence[str], path: str,
    subject: str,
) -> Ints:  # fmt: skip
    known = {text: read(text) for text in dict.fromkeys(texts)}
    for text in [text for text, number in known.items() if number is None][:1]:
        name = names[texts.index(text)]
        raise InputError(fault(path, f"the model has no {subject} {name[:100]!r}.", name))
    return np.array([known[text] for text in texts], np.int64)
