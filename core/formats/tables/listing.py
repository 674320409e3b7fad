"""Sort the columns of some tables into transitions, and rewards by state and action."""

import numpy as np

from core.formats.by_name import ABSENT, DraftBuilder, Rewards, Transitions, first_seen
from core.formats.draft import Locate
from core.formats.reading import Place
from core.formats.tables.columns import Columns
from core.formats.tables.headers import MEASURE, words
from core.formats.tables.layouts import Layout
from core.formats.tables.reward_tables import reward_transitions
from core.numerics.arrays import Floats


def listing(
    tables: list[tuple[Layout, Columns]], builder: DraftBuilder
) -> tuple[Transitions, list[Rewards]]:
    """The first table is that of the transitions."""
    rewards: list[Rewards] = []
    moves = _transitions(*tables[0], builder, rewards)
    for layout, own in tables[1:]:
        if "next" not in own:
            rewards.append(_rewards(layout, own))
        elif "reward" in own:
            reward_transitions(moves, _rewards(layout, own), own["next"], builder)
    return moves, rewards


def _rewards(layout: Layout, columns: Columns) -> Rewards:
    lines, place = columns["line"], layout.table.place
    values = columns.get("reward", np.full(len(lines), ABSENT)), columns.get("duration")
    return Rewards(columns["state"], columns["action"], *values, lambda k: place(int(lines[k])))


def _transitions(
    layout: Layout, columns: Columns, builder: DraftBuilder, rewards: list[Rewards]
) -> Transitions:
    """Adds to `rewards` what the table gives for pairs rather than for transitions."""
    weight = columns["rate" if "rate" in columns else "probability"]
    if "%" in layout.title_of("probability") and np.any(weight > 1):
        weight = weight / 100
    state, action, lines = columns["state"], columns["action"], columns["line"]

    def locate(row: int) -> Place:
        return layout.table.place(int(lines[row]))

    moves = Transitions(state, action, columns["next"], weight, columns.get("reward"), locate)
    if moves.reward is None and "duration" not in columns:
        return moves
    firsts, pair = first_seen(state * builder.actions.count + action)

    def by_pair(role: str) -> Floats:
        """The one value that each pair's rows give, in some or all of them."""
        values, single = columns[role], np.full(len(firsts), ABSENT)
        given = np.flatnonzero(values != ABSENT)[::-1]
        single[pair[given]] = values[given]
        for row in builder.reading.where(np.isfinite(values) & (values != single[pair])):
            text = f"the {role} differs from the {single[pair[row]]} of this action's other rows."
            builder.report(moves, row, text, values[row])
        return single

    own = {"state": state[firsts], "action": action[firsts], "line": lines[firsts]}
    if "duration" in columns:
        own["duration"] = by_pair("duration")
    if moves.reward is not None and _belongs_to_pairs(layout, moves.reward, pair, locate, builder):
        own["reward"], moves.reward = by_pair("reward"), None
    if own.keys() & {"reward", "duration"}:
        rewards.append(_rewards(layout, own))
    return moves


def _belongs_to_pairs(
    layout: Layout, reward: Floats, pair: np.ndarray, locate: Locate, builder: DraftBuilder
) -> bool:
    """Whether the rewards in a table of transitions are their pairs', or are weighted."""
    if MEASURE in layout.title_of("reward") and "rate" in layout.roles:
        return True
    if stated := builder.reading.options.reward_per:
        return stated == "pair"
    title = set(words(layout.title_of("reward")))
    if title & {"impulse", "transition"}:
        return False
    advice = "Set `reward_per` to pair or transition."
    if "rate" in layout.roles:
        if "rate" in title or not np.any(np.isfinite(reward) & (reward != 0)):
            return "rate" in title
        text = "with rates, a reward may be earned per unit time or at each transition. "
        raise layout.header_place().error(
            text + "Name the column `reward_rate` or `impulse_reward`. " + advice
        )
    given = reward != ABSENT
    filled = np.bincount(pair, given)[pair]
    lone = given & (reward != 0) & (filled == 1) & (np.bincount(pair)[pair] > 1)
    if lone.any() and filled.max() == 1:
        text = (
            "one row of this action has a reward and its others are blank, so the reward may be "
            "the action's or only this transition's. "
        )
        raise locate(int(np.argmax(lone))).error(text + advice)
    if lone.any():
        builder.reading.warn("A blank reward was read as 0 for that transition.")
    return False
