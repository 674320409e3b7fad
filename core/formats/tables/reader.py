"""A model from tables: one of transitions or a matrix, and perhaps others of rewards."""

import re
from collections.abc import Sequence

import numpy as np

from core.errors import InputError
from core.formats.archives import is_zip
from core.formats.by_name import ABSENT, DraftBuilder, Rewards, Transitions, first_seen
from core.formats.draft import Draft, Locate, row_sums
from core.formats.reading import Place, Reading, Source, listed, shown
from core.formats.scales import settle_counts, settle_matrix, settle_percentages
from core.formats.tables.cells import cell_name
from core.formats.tables.columns import Columns, read_columns
from core.formats.tables.decimals import Decimals
from core.formats.tables.delimited import delimited_table
from core.formats.tables.headerless import apply_columns, as_rewards, as_transitions, not_understood
from core.formats.tables.headers import is_count, looks_numeric, words
from core.formats.tables.layouts import Layout, find_layout
from core.formats.tables.matrix import Matrix
from core.formats.tables.payoffs import check_columns, choose_payoff, has_payoff
from core.formats.tables.reward_tables import (
    mark_transition_rewards,
    reward_transitions,
    with_grids_unpivoted,
)
from core.formats.tables.sheets import Row, Table
from core.model.outline import Objective
from core.numerics.arrays import Floats

_DISCOUNT = re.compile(r"discount( factor| rate)?\W{1,9}\d", re.IGNORECASE)
_OBJECTIVE = re.compile(r"objective\W{1,9}(min|max)", re.IGNORECASE)


def read_table_files(sources: Sequence[Source], reading: Reading) -> Draft:
    tables = []
    for source in sources:
        if is_zip(source.read(4)):
            from core.formats.tables.workbook import workbook_tables  # openpyxl is slow to import

            tables += workbook_tables(source, reading)
        else:
            tables.append(delimited_table(source, reading))
    return read_tables(tables, reading)


def read_tables(tables: list[Table], reading: Reading) -> Draft:
    layouts = with_grids_unpivoted([find_layout(table) for table in tables])
    builder, decimals = DraftBuilder(reading, cell_name), Decimals(reading.options.decimal)
    named = _members(layouts, reading)
    main = _main(named or layouts, reading)
    matrix = Matrix(main, reading, decimals) if main.kind == "matrix" else None
    layouts = [main, *_tables_of_rewards(layouts, named, main, reading)]
    objective = choose_payoff(layouts, reading)
    for layout in layouts:
        check_columns(layout, reading)
        objective = _read_titles(layout, reading) or objective
    reading.raise_faults()

    rewards, states = [], None
    if matrix is not None:
        columns, states = matrix.as_columns(builder)
        rewards.append(_rewards(main, states))
    else:
        columns = read_columns(main, builder, decimals)
        if reading.options.transpose:
            columns["state"], columns["next"] = columns["next"], columns["state"]
    moves = _transitions(main, columns, builder, rewards)
    for layout in layouts[1:]:
        own = read_columns(layout, builder, decimals)
        if "next" in own:
            if "reward" in own:
                reward_transitions(moves, _rewards(layout, own), own["next"], builder)
            continue
        if "state" not in own:
            if states is None or len(own["line"]) != len(states["state"]):
                raise layout.table.place().error("the rewards need a column `state`.")
            own["state"] = states["state"]
        rewards.append(_rewards(layout, own))
    draft = builder.draft(moves, rewards, rates="rate" in columns)
    draft.objective = objective
    if matrix is not None:
        settle_matrix(draft, reading)
    elif not draft.rates and is_count(main.title_of("probability")):
        settle_counts(draft, reading)
    elif not draft.rates and draft.weights.max(initial=0) > 1:
        settle_percentages(draft, row_sums(draft.weights, draft.indptr), reading)
    return draft


def _members(layouts: list[Layout], reading: Reading) -> list[Layout]:
    """The tables that the caller names."""
    member = reading.options.member
    wanted = [] if member is None else [member, *map(str.strip, member.split(","))]
    named = [layout for layout in layouts if any(map(layout.table.is_called, wanted))]
    if member is not None and not named:
        tables = listed(layout.table.name for layout in layouts)
        raise InputError(f"No table is named {shown(member)}. The tables are {tables}.")
    return named


def _tables_of_rewards(
    layouts: list[Layout], named: list[Layout], main: Layout, reading: Reading
) -> list[Layout]:
    others = [each for each in named if each is not main]
    if not others and not (named and has_payoff(main)):
        others = [each for each in layouts if each is not main]
    for each in others:
        mark_transition_rewards(each)
    rewards = [each for each in others if each.kind == "rewards"]
    wanting = not rewards and not has_payoff(main)
    for each in others:
        if each.kind == "rewards" or not each.table.head.rows or (named and each not in named):
            continue
        # A sheet of stray numbers is common, and a file of them is not.
        if each.kind == "bare" and (wanting or each.table.sheet is None):
            as_rewards(each, reading.options.reward)
            _note_order(each, reading)
            rewards.append(each)
        else:
            reading.warn(f"{shown(each.table.name)} was ignored: it is not a table of rewards.")
    return rewards


def _main(layouts: list[Layout], reading: Reading) -> Layout:
    options = reading.options
    mains = [layout for layout in layouts if layout.kind in ("transitions", "matrix")]
    if not mains and (bare := [layout for layout in layouts if layout.kind == "bare"]):
        widest = max(layout.width for layout in bare)
        mains = [layout for layout in bare if layout.width == widest]
        if len(mains) > 1:
            longest = max(len(layout.data) for layout in mains)
            mains = [layout for layout in mains if len(layout.data) == longest or widest > 3]
    if not mains:
        mains = [max(layouts, key=lambda layout: len(layout.table.head.rows))]
        if options.columns is None or mains[0].kind != "notes":
            raise not_understood(mains[0])
    if len(mains) > 1:
        names = [layout.table.name for layout in mains]
        raise Place().choice("several tables hold transitions", "member", names)
    main = mains[0]
    if options.columns is not None:
        apply_columns(main, options.columns)
    elif main.kind == "bare":
        as_transitions(main, rates=options.time == "continuous")
        _note_order(main, reading)
    return main


def _note_order(layout: Layout, reading: Reading) -> None:
    if order := ",".join(filter(None, layout.roles)):
        note = f"The columns of {shown(layout.table.name)} were taken to be {order}."
        reading.assume(note + " If they are not, give the table a header.")


def _is_data(layout: Layout, row: Row) -> bool:
    """Whether a row fills the table's columns, and has a number."""
    cells = [cell for role, cell in zip(layout.roles, row, strict=False) if role and cell.strip()]
    return len(cells) == sum(map(bool, layout.roles)) > 2 and any(map(looks_numeric, cells))


def _read_titles(layout: Layout, reading: Reading) -> Objective | None:
    """The objective, if a row above the header states one."""
    objective: Objective | None = None
    head = layout.table.head
    for line, row in zip(head.lines[: layout.start], head.rows, strict=False):
        text = " ".join(row)
        if _is_data(layout, row) and line != layout.header_place().line:
            reading.add(layout.table.place(line).fault("this row of data stands above the header."))
        if _DISCOUNT.search(text):
            reading.refuse_discount(layout.table.place(line))
        if stated := _OBJECTIVE.search(text):
            objective = "min" if stated[1].lower() == "min" else "max"
    return objective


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
