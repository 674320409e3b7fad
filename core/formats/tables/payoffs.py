"""Choose the column of rewards or costs, and check that no other column is lost."""

from collections import Counter

from core.formats.reading import Reading, listed, shown
from core.formats.tables.headers import PAYOFFS, looks_numeric, near_role, words
from core.formats.tables.layouts import Form
from core.formats.tables.sheets import column
from core.formats.unsupported import refuse_unsupported
from core.model.outline import Objective

_MOST_COLUMNS = 1000
_OPTIONS = ("objective", "initial")
_UNUSED = ""
"""The role of a column of rewards that was not chosen."""


def has_payoff(form: Form) -> bool:
    return any(role in PAYOFFS for role in form.roles)


def choose_payoff(forms: list[Form], reading: Reading) -> Objective:
    """Leaves each table at most one column with the role `reward`. Costs are minimised."""
    wanted = reading.options.reward
    for form in forms:
        for position, cell in enumerate((form.header or [])[: len(form.roles)]):
            if cell.strip() == wanted and form.roles[position] in (None, "duration"):
                form.roles[position] = "reward"
    columns = [(form, k) for form in forms for k, role in enumerate(form.roles) if role in PAYOFFS]
    titles = {form.title(k).casefold(): form.title(k) for form, k in columns}
    if not titles:
        _refuse_unnamed_rewards(forms, reading)
    choice = reading.choose_reward(list(titles.values()), forms[0].table.source.name)
    objective: Objective = "max"
    for form, position in columns:
        chosen = choice is not None and form.title(position).casefold() == list(titles)[choice]
        if chosen and form.roles[position] == "cost":
            objective = "min"
            if len(words(form.title(position))) > 1 and reading.options.objective is None:
                reading.warn(f"{shown(form.title(position))} is taken for a cost, and minimised.")
        form.roles[position] = "reward" if chosen else _UNUSED
    return objective


def _unknown_columns(form: Form) -> list[tuple[int, str]]:
    if form.kind == "matrix":
        return []
    cells = enumerate(map(str.strip, (form.header or [])[: min(len(form.roles), _MOST_COLUMNS)]))
    return [(k, cell) for k, cell in cells if form.roles[k] is None and cell not in ("", "skip")]


def _refuse_unnamed_rewards(forms: list[Form], reading: Reading) -> None:
    for form in forms:
        rows = form.table.head.rows[form.start :]
        for position, title in _unknown_columns(form):
            counts = set(words(title)) & {"id", "index", "row", "unnamed", "no"} or not words(title)
            if counts or not any(map(looks_numeric, column(rows, position))):
                continue
            if not refuse_unsupported(title, form.header_place(), reading):
                text = (
                    f"no column is called reward or cost. If {shown(title)} holds them, name it "
                    "with `reward`; if not, remove it."
                )
                reading.add(form.header_place().fault(text, title))
    reading.raise_faults()


def check_columns(form: Form, reading: Reading) -> None:
    place = form.header_place()
    roles = ["probability" if role == "rate" else role for role in form.roles]
    for role, count in Counter(filter(None, roles)).items():
        if count > 1:
            titles = listed(form.title(k) for k, each in enumerate(roles) if each == role)
            reading.add(place.fault(f"several columns hold the {role}: {titles}. Keep one."))
    ignored = []
    for _, title in _unknown_columns(form):
        if refuse_unsupported(title, place._replace(path=shown(title)), reading):
            continue
        if (near := near_role(title)) is not None and near not in form.roles:
            text = f"the column {shown(title)} is not known. Did you mean {near!r}?"
            reading.add(place.fault(text, title))
        elif (word := title.casefold()) in _OPTIONS and getattr(reading.options, word) is None:
            reading.add(place.fault(f"a column cannot state this. Set the option `{word}`.", title))
        else:
            ignored.append(title)
    if ignored:
        reading.assume(f"These columns are not known and were ignored: {listed(ignored)}.")
