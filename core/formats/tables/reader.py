"""A model from tables: one of transitions or a matrix, and perhaps others of rewards."""

import re
from collections.abc import Sequence
from dataclasses import replace

from core.errors import InputError
from core.formats.archives import is_zip
from core.formats.by_name import DraftBuilder
from core.formats.draft import Draft, row_sums
from core.formats.question import read_question
from core.formats.reading import Place, Reading, Source, listed, shown
from core.formats.scales import settle_counts, settle_matrix, settle_percentages
from core.formats.tables.cells import cell_name
from core.formats.tables.columns import Columns, read_columns
from core.formats.tables.decimals import Decimals
from core.formats.tables.delimited import delimited_table
from core.formats.tables.headerless import apply_columns, as_rewards, as_transitions, not_understood
from core.formats.tables.headers import MEASURE, PAYOFFS, is_count, looks_numeric, role
from core.formats.tables.layouts import Layout, find_layout
from core.formats.tables.listing import listing
from core.formats.tables.matrix import Matrix
from core.formats.tables.payoffs import check_columns, choose_payoff, has_payoff
from core.formats.tables.reward_tables import (
    mark_transition_rewards,
    with_grids_unpivoted,
)
from core.formats.tables.sheets import Row, Table
from core.formats.unsupported import refuse_discount
from core.model.outline import Objective
from core.numerics.arrays import Json

_DISCOUNT = re.compile(r"discount( factor| rate)?\W{1,9}\d", re.IGNORECASE)
_DISCOUNT_FACTOR = re.compile(r"discount factor[\s:=]{1,9}(0[.,]\d+)\s*$", re.IGNORECASE)
_OBJECTIVE = re.compile(r"objective\W{1,9}(min|max)", re.IGNORECASE)


def read_table_files(sources: Sequence[Source], reading: Reading) -> Draft:
    return read_tables([each for source in sources for each in tables_in(source, reading)], reading)


def tables_in(source: Source, reading: Reading) -> list[Table]:
    if not is_zip(source.read(4)):
        return [delimited_table(source, reading)]
    from core.formats.tables.workbook import workbook_tables  # openpyxl is slow to import

    return workbook_tables(source, reading)


def read_tables(tables: list[Table], reading: Reading) -> Draft:
    layouts = with_grids_unpivoted([find_layout(table) for table in tables])
    builder, decimals = DraftBuilder(reading, cell_name), Decimals(reading.options.decimal)
    named = _members(layouts, reading)
    main = _main(named or layouts, reading)
    matrix = Matrix(main, reading, decimals) if main.kind == "matrix" else None
    layouts = [main, *_tables_of_rewards(layouts, named, main, reading)]
    objective = choose_payoff(layouts, reading)
    asked: Json = {}
    for layout in layouts:
        check_columns(layout, reading)
        objective = _read_titles(layout, asked, reading) or objective
    reading.raise_faults()

    tables_read = _read_all(layouts, matrix, builder, decimals)
    moves, rewards = listing(tables_read, builder)
    draft = builder.draft(moves, rewards, rates="rate" in tables_read[0][1])
    _add_measures(draft, tables_read, builder)
    read_question(asked, draft, main.table.place(), reading)
    draft.objective = objective
    if matrix is not None:
        settle_matrix(draft, reading)
    elif not draft.rates and is_count(main.title_of("probability")):
        settle_counts(draft, reading)
    elif not draft.rates and draft.weights.max(initial=0) > 1:
        settle_percentages(draft, row_sums(draft.weights, draft.indptr), reading)
    return draft


def _read_all(
    layouts: list[Layout], matrix: Matrix | None, builder: DraftBuilder, decimals: Decimals
) -> list[tuple[Layout, Columns]]:
    """The columns of each table, those of the transitions first."""
    main, states = layouts[0], None
    if matrix is not None:
        columns, states = matrix.as_columns(builder)
        found = [(main, columns), (main, states)]
    else:
        columns = read_columns(main, builder, decimals)
        if builder.reading.options.transpose:
            columns["state"], columns["next"] = columns["next"], columns["state"]
        found = [(main, columns)]
    for layout in layouts[1:]:
        own = read_columns(layout, builder, decimals)
        if "next" not in own and "state" not in own:
            if states is None or len(own["line"]) != len(states["state"]):
                raise layout.table.place().error("the rewards need a column `state`.")
            own["state"] = states["state"]
        found.append((layout, own))
    return found


def _add_measures(
    draft: Draft, tables: list[tuple[Layout, Columns]], builder: DraftBuilder
) -> None:
    """Each is read as it would be if `reward` chose it."""
    reading = builder.reading
    for title in dict.fromkeys(title for layout, _ in tables for title in layout.measures):
        name, declared = title.removeprefix(MEASURE) or title, title.startswith(MEASURE)
        with reading.measure(name, required=declared, quiet=role(title) not in PAYOFFS):
            moves, rewards = listing([_choosing(title, *each) for each in tables], builder)
            earned = builder.earnings(draft, moves.reward, rewards)
            if not declared:
                reading.raise_faults()
            draft.measures[name] = earned
            draft.default_measures += [name] * declared


def _choosing(title: str, layout: Layout, columns: Columns) -> tuple[Layout, Columns]:
    roles = [
        "reward" if k == layout.measures.get(title) else None if each == "reward" else each
        for k, each in enumerate(layout.roles)
    ]
    own = {key: each for key, each in columns.items() if key not in ("reward", "duration")}
    if MEASURE + title in columns:
        own["reward"] = columns[MEASURE + title]
    return replace(layout, roles=roles), own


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


def _read_titles(layout: Layout, asked: Json, reading: Reading) -> Objective | None:
    """The objective, if a row above the header states one. A discount is added to `asked`."""
    objective: Objective | None = None
    head = layout.table.head
    for line, row in zip(head.lines[: layout.start], head.rows, strict=False):
        text = " ".join(row)
        if _is_data(layout, row) and line != layout.header_place().line:
            reading.add(layout.table.place(line).fault("this row of data stands above the header."))
        if factor := _DISCOUNT_FACTOR.search(text):
            asked["discount"] = float(factor[1].replace(",", "."))
        elif _DISCOUNT.search(text):
            refuse_discount(layout.table.place(line), reading)
        if stated := _OBJECTIVE.search(text):
            objective = "min" if stated[1].lower() == "min" else "max"
    return objective
