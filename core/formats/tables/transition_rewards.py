"""A table of its own for rewards that each belong to one transition."""

import numpy as np

from core.formats.by_name import ABSENT, Listing, Rewards, Transitions, first_seen, look_up
from core.formats.reading import shown
from core.formats.tables.headers import PAYOFFS, role
from core.formats.tables.layouts import Form
from core.numerics.arrays import Ints


def mark_transition_rewards(form: Form) -> None:
    """Any other column might hold probabilities, and the table be another model."""
    if form.kind == "bare" and form.header is not None:
        named = {role(cell) for cell in form.header if cell.strip()}
        if named.intersection(PAYOFFS) and named - {"action", *PAYOFFS} == {"state", "next"}:
            form.kind, form.roles = "rewards", [role(cell) for cell in form.header]


def reward_transitions(moves: Transitions, table: Rewards, target: Ints, listing: Listing) -> None:
    """A full table also rewards transitions of probability 0, which the model need not list."""
    if moves.reward is not None:
        raise table.locate(0).error("another table gives the transitions' rewards already.")
    listed, states, actions = len(moves.state), listing.states, listing.actions
    _, pair = first_seen(
        np.r_[moves.state, table.state] * actions.count + np.r_[moves.action, table.action]
    )
    keys = pair * states.count + np.r_[moves.target, target]
    repeated = np.ones(len(target), bool)
    repeated[first_seen(keys[listed:])[0]] = False
    for wrong, text in (
        (pair[listed:] > pair[:listed].max(initial=-1), "this has a reward but no transitions."),
        (~np.isin(target, np.r_[moves.state, moves.target]), "the model has no state {}."),
        (repeated, "the reward of the transition to {} is given twice."),
    ):
        for row in listing.reading.where(wrong):
            action = actions.spelt[table.action[row]] if table.action[row] else None
            message, state = text.format(shown(states.spelt[target[row]])), table.state[row]
            fault = table.locate(row).fault(message, table.reward[row], states.spelt[state], action)
            listing.reading.add(fault)
    moves.reward = np.append(table.reward, ABSENT)[look_up(keys[listed:], keys[:listed])]
