"""Choose the column of rewards or costs, and check that no other column is lost."""

from collections import Counter
from collections.abc import Iterator

from core.formats.draft import MOST_MEASURES
from core.formats.reading import Reading, listed, shown
from core.formats.tables.cells import cell_name
from core.formats.tables.headers import MEASURE, PAYOFFS, looks_numeric, near_role, words
from core.formats.tables.layouts import Layout
from core.formats.tables.sheets import column
from core.formats.unsupported import refuse_unsupported
from core.model.outline import Objective

_MOST_COLUMNS = 1000
_OPTIONS = ("objective", "initial")
_UNUSED = ""
"""The role of a column of rewards that was not chosen."""


def has_payoff(layout: Layout) -> bool:
    return any(role in PAYOFFS for role in layout.roles)


def choose_payoff(layouts: list[Layout], reading: Reading) -> Objective:
    """Leaves each table at most one column with the role `reward`, and notes the others of
    numbers as its measures. Costs are minimised."""
    wanted = reading.options.reward
    for layout in layouts:
        for position, cell in enumerate((layout.header or [])[: len(layout.roles)]):
            if (title := cell_name(cell) or "").startswith(MEASURE) and layout.kind != "matrix":
                layout.roles[position], layout.measures[title] = _UNUSED, position
            if cell.strip() == wanted and layout.roles[position] in (None, "duration"):
                layout.roles[position] = "reward"
    columns = [(one, k) for one in layouts for k, role in enumerate(one.roles) if role in PAYOFFS]
    titles = {layout.title(k).casefold(): layout.title(k) for layout, k in columns}
    if not titles:
        _refuse_unnamed_rewards(layouts, reading)
    choice = reading.choose_reward(list(titles.values()), layouts[0].table.source.name)
    objective: Objective = "max"
    for layout, position in columns:
        chosen = choice is not None and layout.title(position).casefold() == list(titles)[choice]
        if chosen and layout.roles[position] == "cost":
            objective = "min"
            if len(words(layout.title(position))) > 1 and reading.options.objective is None:
                reading.warn(f"{shown(layout.title(position))} is taken for a cost, and minimised.")
        layout.roles[position] = "reward" if chosen else _UNUSED
        if not chosen:
            layout.measures.setdefault(titles[layout.title(position).casefold()], position)
    for layout in layouts:
        layout.measures |= {title: position for position, title in _numeric_columns(layout)}
        layout.measures = dict(list(layout.measures.items())[:MOST_MEASURES])
    return objective


def _unknown_columns(layout: Layout) -> list[tuple[int, str]]:
    if layout.kind == "matrix":
        return []
    header = (layout.header or [])[: min(len(layout.roles), _MOST_COLUMNS)]
    cells = enumerate(map(str.strip, header))
    return [(k, cell) for k, cell in cells if layout.roles[k] is None and cell not in ("", "skip")]


def _numeric_columns(layout: Layout) -> Iterator[tuple[int, str]]:
    """Those that are not known, and do not just count the rows."""
    rows = layout.table.head.rows[layout.start :]
    for position, title in _unknown_columns(layout):
        counts = set(words(title)) & {"id", "index", "row", "unnamed", "no"} or not words(title)
        if not counts and any(map(looks_numeric, column(rows, position))):
            yield position, title


def _refuse_unnamed_rewards(layouts: list[Layout], reading: Reading) -> None:
    for layout in layouts:
        for _, title in _numeric_columns(layout):
            if not refuse_unsupported(title, layout.header_place(), reading):
                text = (
                    f"no column is called reward or cost. If {shown(title)} holds them, name it "
                    "with `reward`; if not, remove it."
                )
                reading.add(layout.header_place().fault(text, title))
    reading.raise_faults()


def check_columns(layout: Layout, reading: Reading) -> None:
    place = layout.header_place()
    roles = ["probability" if role == "rate" else role for role in layout.roles]
    for role, count in Counter(filter(None, roles)).items():
        if count > 1:
            titles = listed(layout.title(k) for k, each in enumerate(roles) if each == role)
            reading.add(place.fault(f"several columns hold the {role}: {titles}. Keep one."))
    ignored = []
    for _, title in _unknown_columns(layout):
        if refuse_unsupported(title, place._replace(path=shown(title)), reading):
            layout.measures.pop(title, None)
            continue
        if (near := near_role(title)) is not None and near not in layout.roles:
            text = f"the column {shown(title)} is not known. Did you mean {near!r}?"
            reading.add(place.fault(text, title))
        elif (word := title.casefold()) in _OPTIONS and getattr(reading.options, word) is None:
            reading.add(place.fault(f"a column cannot state this. Set the option `{word}`.", title))
        else:
            ignored.append(title)
    if ignored:
        usable = " One that holds numbers can be a measure." * any(
            map(layout.measures.__contains__, ignored)
        )
        reading.assume(f"These columns are not known and were ignored: {listed(ignored)}.{usable}")
