"""A model from tables: one of transitions or a matrix, and perhaps others of rewards."""

import re

import numpy as np

from core.errors import InputError
from core.formats.by_name import ABSENT, Listing, Rewards, Transitions, first_seen
from core.formats.draft import Draft, Locate, row_sums
from core.formats.reading import Place, Reading, listed, shown
from core.formats.scales import settle_counts, settle_matrix, settle_percentages
from core.formats.tables.cells import cell_name
from core.formats.tables.columns import Columns, read_columns
from core.formats.tables.decimals import Decimals
from core.formats.tables.grid import with_grids_listed
from core.formats.tables.headers import is_count, looks_numeric, words
from core.formats.tables.layouts import (
    Form,
    apply_columns,
    as_rewards,
    as_transitions,
    find_form,
    not_understood,
)
from core.formats.tables.matrix import Matrix
from core.formats.tables.payoffs import check_columns, choose_payoff, has_payoff
from core.formats.tables.sheets import Row, Table
from core.formats.tables.transition_rewards import mark_transition_rewards, reward_transitions
from core.model.outline import Objective
from core.numerics.arrays import Floats

_DISCOUNT = re.compile(r"discount( factor| rate)?\W{1,9}\d", re.IGNORECASE)
_OBJECTIVE = re.compile(r"objective\W{1,9}(min|max)", re.IGNORECASE)


def read_tables(tables: list[Table], reading: Reading) -> Draft:
    forms = with_grids_listed([find_form(table) for table in tables])
    listing, decimals = Listing(reading, cell_name), Decimals(reading.options.decimal)
    named = _members(forms, reading)
    main = _main(named or forms, reading)
    matrix = Matrix(main, reading, decimals) if main.kind == "matrix" else None
    forms = [main, *_tables_of_rewards(forms, named, main, reading)]
    objective = choose_payoff(forms, reading)
    for form in forms:
        check_columns(form, reading)
        objective = _read_titles(form, reading) or objective
    reading.raise_faults()

    rewards, states = [], None
    if matrix is not None:
        columns, states = matrix.listed(listing)
        rewards.append(_rewards(main, states))
    else:
        columns = read_columns(main, listing, decimals)
        if reading.options.transpose:
            columns["state"], columns["next"] = columns["next"], columns["state"]
    moves = _transitions(main, columns, listing, rewards)
    for form in forms[1:]:
        own = read_columns(form, listing, decimals)
        if "next" in own:
            if "reward" in own:
                reward_transitions(moves, _rewards(form, own), own["next"], listing)
            continue
        if "state" not in own:
            if states is None or len(own["line"]) != len(states["state"]):
                raise form.table.place().error("the rewards need a column `state`.")
            own["state"] = states["state"]
        rewards.append(_rewards(form, own))
    draft = listing.draft(moves, rewards, rates="rate" in columns)
    draft.objective = objective
    if matrix is not None:
        settle_matrix(draft, reading)
    elif not draft.rates and is_count(main.title(main.roles.index("probability"))):
        settle_counts(draft, reading)
    elif not draft.rates and draft.weights.max(initial=0) > 1:
        settle_percentages(draft, row_sums(draft.weights, draft.indptr), reading)
    return draft


def _members(forms: list[Form], reading: Reading) -> list[Form]:
    """The tables that the caller names."""
    member = reading.options.member
    wanted = [] if member is None else [member, *map(str.strip, member.split(","))]
    named = [form for form in forms if any(map(form.table.is_called, wanted))]
    if member is not None and not named:
        tables = listed(form.table.name for form in forms)
        raise InputError(f"No table is named {shown(member)}. The tables are {tables}.")
    return named


def _tables_of_rewards(
    forms: list[Form], named: list[Form], main: Form, reading: Reading
) -> list[Form]:
    others = [form for form in named if form is not main]
    if not others and not (named and has_payoff(main)):
        others = [form for form in forms if form is not main]
    for form in others:
        mark_transition_rewards(form)
    rewards = [form for form in others if form.kind == "rewards"]
    wanting = not rewards and not has_payoff(main)
    for form in others:
        if form.kind == "rewards" or not form.table.head.rows or (named and form not in named):
            continue
        # A sheet of stray numbers is common, and a file of them is not.
        if form.kind == "bare" and (wanting or form.table.sheet is None):
            as_rewards(form, reading.options.reward)
            _note_order(form, reading)
            rewards.append(form)
        else:
            reading.warn(f"{shown(form.table.name)} was ignored: it is not a table of rewards.")
    return rewards


def _main(forms: list[Form], reading: Reading) -> Form:
    options = reading.options
    mains = [form for form in forms if form.kind in ("transitions", "matrix")]
    if not mains and (bare := [form for form in forms if form.kind == "bare"]):
        widest = max(form.width for form in bare)
        mains = [form for form in bare if form.width == widest]
        if len(mains) > 1:
            longest = max(len(form.data) for form in mains)
            mains = [form for form in mains if len(form.data) == longest or widest > 3]
    if not mains:
        mains = [max(forms, key=lambda form: len(form.table.head.rows))]
        if options.columns is None or mains[0].kind != "notes":
            raise not_understood(mains[0])
    if len(mains) > 1:
        names = [form.table.name for form in mains]
        raise Place().choice("several tables hold transitions", "member", names)
    main = mains[0]
    if options.columns is not None:
        apply_columns(main, options.columns)
    elif main.kind == "bare":
        as_transitions(main, rates=options.time == "continuous")
        _note_order(main, reading)
    return main


def _note_order(form: Form, reading: Reading) -> None:
    if order := ",".join(filter(None, form.roles)):
        note = f"The columns of {shown(form.table.name)} were taken to be {order}."
        reading.assume(note + " If they are not, give the table a header.")


def _is_data(form: Form, row: Row) -> bool:
    """Whether a row fills the table's columns, and has a number."""
    cells = [cell for role, cell in zip(form.roles, row, strict=False) if role and cell.strip()]
    return len(cells) == sum(map(bool, form.roles)) > 2 and any(map(looks_numeric, cells))


def _read_titles(form: Form, reading: Reading) -> Objective | None:
    """The objective, if a row above the header states one."""
    objective: Objective | None = None
    head = form.table.head
    for line, row in zip(head.lines[: form.start], head.rows, strict=False):
        text = " ".join(row)
        if _is_data(form, row) and line != form.header_place().line:
            reading.add(form.table.place(line).fault("this row of data stands above the header."))
        if _DISCOUNT.search(text):
            reading.refuse_discount(form.table.place(line))
        if stated := _OBJECTIVE.search(text):
            objective = "min" if stated[1].lower() == "min" else "max"
    return objective


def _locator(form: Form, columns: Columns) -> Locate:
    lines = columns["line"]
    return lambda row: form.table.place(int(lines[row]))


def _rewards(form: Form, columns: Columns) -> Rewards:
    reward = columns.get("reward", np.full(len(columns["line"]), ABSENT))
    duration = columns.get("duration")
    return Rewards(columns["state"], columns["action"], reward, duration, _locator(form, columns))


def _transitions(
    form: Form, columns: Columns, listing: Listing, rewards: list[Rewards]
) -> Transitions:
    """Adds to `rewards` what the table gives for pairs rather than for transitions."""
    weight = columns["rate" if "rate" in columns else "probability"]
    percent = "probability" in form.roles and "%" in form.title(form.roles.index("probability"))
    if percent and np.any(weight > 1):
        weight = weight / 100
    state, action, locate = columns["state"], columns["action"], _locator(form, columns)
    moves = Transitions(state, action, columns["next"], weight, columns.get("reward"), locate)
    if moves.reward is None and "duration" not in columns:
        return moves
    firsts, pair = first_seen(state * listing.actions.count + action)

    def by_pair(role: str) -> Floats:
        """The one value that each pair's rows give, in some or all of them."""
        values, single = columns[role], np.full(len(firsts), ABSENT)
        given = np.flatnonzero(values != ABSENT)[::-1]
        single[pair[given]] = values[given]
        for row in listing.reading.where(np.isfinite(values) & (values != single[pair])):
            text = f"the {role} differs from the {single[pair[row]]} of this action's other rows."
            names = listing.states.spelt[state[row]], listing.actions.spelt[action[row]]
            listing.reading.add(locate(row).fault(text, values[row], *names))
        return single

    own = {"state": state[firsts], "action": action[firsts], "line": columns["line"][firsts]}
    if "duration" in columns:
        own["duration"] = by_pair("duration")
    if moves.reward is not None and _belongs_to_pairs(form, moves.reward, pair, locate, listing):
        own["reward"], moves.reward = by_pair("reward"), None
    if own.keys() & {"reward", "duration"}:
        rewards.append(_rewards(form, own))
    return moves


def _belongs_to_pairs(
    form: Form, reward: Floats, pair: np.ndarray, locate: Locate, listing: Listing
) -> bool:
    """Whether the rewards in a table of transitions are their pairs', or are weighted."""
    if stated := listing.reading.options.reward_per:
        return stated == "pair"
    title = set(words(form.title(form.roles.index("reward"))))
    if title & {"impulse", "transition"}:
        return False
    advice = "Set `reward_per` to pair or transition."
    if "rate" in form.roles:
        if "rate" in title or not np.any(np.isfinite(reward) & (reward != 0)):
            return "rate" in title
        text = "with rates, a reward may be earned per unit time or at each transition. "
        raise form.header_place().error(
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
        listing.reading.warn("A blank reward was read as 0 for that transition.")
    return False
