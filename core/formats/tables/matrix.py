"""A chain as a square table: match its rows with its columns, and account for those left over."""

from itertools import combinations
from unicodedata import normalize

import numpy as np

from core.errors import InputError, suggestion
from core.formats.by_name import ABSENT, DraftBuilder
from core.formats.reading import Reading, listed, shown
from core.formats.scales import distance_from_whole
from core.formats.tables.block import read_block
from core.formats.tables.cells import guarded
from core.formats.tables.columns import Columns
from core.formats.tables.decimals import Decimals
from core.formats.tables.headers import MEASURE, PAYOFFS, is_count, is_total, role, words
from core.formats.tables.layouts import Layout
from core.formats.tables.matching import counts_up, match_names
from core.formats.unsupported import refuse_unsupported
from core.formats.validate import NEAR, ROW_SUM_TOLERANCE
from core.numerics.arrays import Floats

_MOST_WEIGHED, _MOST_LEFT_OVER = 8, 100
_STATE_OR_REWARD = "Give a state a row of zeros, or name a reward or cost with `reward`."


class Matrix:
    """Leaves the layout with a header and roles for just its rewards and durations."""

    def __init__(self, layout: Layout, reading: Reading, decimals: Decimals) -> None:
        self.layout, self.reading, self.place = layout, reading, layout.table.place
        self.block = block = read_block(layout, reading, decimals)
        guessed = self._name_by_position()
        if reading.options.transpose:
            self.block = block = block.transposed()
        self.column_of, beside, above = match_names(block.rows, block.columns)
        self._note_spellings()
        self.columns = self._state_columns()
        kept, entered = set(self.columns), set(self.column_of.values())
        self.column_of = {row: k for row, k in self.column_of.items() if k in kept}
        self.rowless = [k for k in self.columns if k not in entered]
        left_over = len(block.rows) + len(block.columns) - len(self.column_of) - len(kept)
        if (guessed and self.rowless) or not self.column_of or left_over > _MOST_LEFT_OVER:
            raise self._not_square()
        self.rows = self._state_rows()
        self.names = [beside[row] for row in self.rows] + [above[k] for k in self.rowless]
        self.state_of_row, self.state_of_column = (
            np.full(len(side), -1) for side in (block.rows, block.columns)
        )
        self.state_of_row[self.rows] = range(len(self.rows))
        self.state_of_column[self.rowless] = range(len(self.rows), len(self.names))
        self.state_of_column[list(self.column_of.values())] = self.state_of_row[[*self.column_of]]
        self.vectors = self._leftovers()
        layout.header = [title for title, _ in self.vectors]
        layout.roles = [self._role(title) for title in layout.header]

    def as_columns(self, builder: DraftBuilder) -> tuple[Columns, Columns]:
        """The transitions, and the states in order with their rewards and durations."""
        block, size = self.block, len(self.names)
        numbers = builder.states.numbers(list(map(guarded, self.names)))
        for name, count in zip(self.names, np.bincount(numbers)[numbers], strict=True):
            if count > 1 or not name:
                text = f"the state name {shown(name)} is empty or repeated."
                raise self.place().error(text, name)
        source, target = self.state_of_row[block.row], self.state_of_column[block.column]
        kept = (source >= 0) & (target >= 0)
        lines = np.full(size, self.layout.table.head.lines[self.layout.start])
        lines[source[kept]] = block.line[kept]
        # An entry on the diagonal, even of 0, gives every state a row, and in this order.
        moves = {
            "state": np.r_[numbers, numbers[source[kept]]],
            "action": np.zeros(size + kept.sum(), np.int64),
            "next": np.r_[numbers, numbers[target[kept]]],
            "probability": np.r_[np.zeros(size), block.value[kept]],
            "line": np.r_[lines, block.line[kept]],
        }
        states: Columns = {"state": numbers, "action": np.zeros(size, np.int64), "line": lines}
        roles = zip(self.layout.roles, self.vectors, strict=True)
        states |= {MEASURE + name: self.vectors[k][1] for name, k in self.layout.measures.items()}
        return moves, states | {each: vector for each, (_, vector) in roles if each}

    def _role(self, title: str) -> str | None:
        found = role(title)
        if title == self.reading.options.reward and found not in PAYOFFS:
            return "reward"
        return found if found in (*PAYOFFS, "duration") else None

    def _not_square(self) -> InputError:
        shape = f"{len(self.block.rows)} by {len(self.block.columns)}"
        advice = "Name its rows as its columns, to show which belong together."
        return self.place().error(f"a matrix must be square, and this is {shape}. {advice}")

    def _name_by_position(self) -> bool:
        """Give a side that has no names, or only numbers, those of the other. Whether it did."""
        block, size = self.block, len(self.block.rows)
        rows, columns = block.rows, block.columns
        if not any(columns):
            if size != len(columns):
                raise self._not_square()
            block.rows = block.columns = rows if any(rows) else list(map(str, range(size)))
            return True
        # Where there are too many columns, those least likely to be states go first.
        likely = sorted(range(len(columns)), key=lambda k: self._strangeness(columns[k]))
        own = sorted(likely[:size])
        titles, matched = [columns[k] for k in own], match_names(rows, columns).column_of
        if len(titles) < size or (matched and (0 in matched or rows[0] != "0")):
            if any(rows):
                return False
            raise self._not_square()
        if not any(rows) or (counts_up(rows) and rows[0].isdigit()):
            block.rows = titles
        elif counts_up(titles) or [n[:1] for n in rows] == [n[:1] for n in titles]:
            self.reading.assume(f"The columns {listed(titles)} were taken to be {listed(rows)}.")
            for position, name in zip(own, rows, strict=True):
                columns[position] = name
        else:
            return False
        return True

    def _strangeness(self, title: str) -> int:
        """0 for a plain name, 1 for a word that states have too, 2 for one that they have not."""
        if title and not is_total(title) and self._role(title) is None:
            return 0
        doubtful = len(title) == 1 or {"loss", "penalty"} & set(words(title))
        return 1 if doubtful and title != self.reading.options.reward else 2

    def _note_spellings(self) -> None:
        for row, column in self.column_of.items():
            beside, above = self.block.rows[row], self.block.columns[column]
            if normalize("NFC", beside) != normalize("NFC", above):
                both = f"{shown(beside)} and {shown(above)}"
                self.reading.assume(f"Names such as {both} were taken to be one state.")
                return

    def _state_columns(self) -> list[int]:
        """Names give a first guess, and the choice under which the rows add up overrules it."""
        block, titles = self.block, self.block.columns
        row_of = {column: row for row, column in self.column_of.items()}
        numeric, filled = block.numeric_columns(), set(np.unique(block.column).tolist())
        odd = {
            k: self._strangeness(title) if k not in row_of else 2 * is_total(title)
            for k, title in enumerate(titles)
            if k in row_of or k in numeric or (title and k not in filled)
        }
        guess = [k for k in odd if not odd[k]]
        for k in {*guess[:1], *guess[-1:]}:
            margin = k not in row_of or block.transposed().adds_up(row_of[k], [*self.column_of])
            if margin and block.adds_up(k, guess):
                odd[k] = 2
        open_ = sorted((k for k in odd if odd[k] or k not in row_of), key=lambda k: -odd[k])
        open_ = open_[:_MOST_WEIGHED]
        sure = [k for k in odd if not odd[k] and k not in open_]
        rows = [row for row, k in self.column_of.items() if not odd[k]]
        own = np.array([self.column_of.get(row, -1) for row in range(len(block.rows))])
        # An absorbing state's row may hold a lone 1 among percentages.
        lone = block.row[(block.column == own[block.row]) & (block.value == 1)]
        rows = np.setdiff1d(rows, lone[block.sums(sure)[lone] == 1]).tolist() or rows
        sums, parts = block.sums(sure)[rows], {k: block.sums([k])[rows] for k in open_}
        signed = bool(np.any(block.value[np.isin(block.column, sure)] < 0))

        def misfit(chosen: tuple[int, ...]) -> tuple[bool, bool, int, float]:
            distance = distance_from_whole(sums + sum(parts[k] for k in chosen), signed)
            surprises = sum(odd[k] == (2 if k in chosen else 0) for k in open_)
            return distance > NEAR, distance > ROW_SUM_TOLERANCE, surprises, distance

        choices = (each for n in range(len(open_) + 1) for each in combinations(open_, n))
        best = min(choices, key=misfit)
        if not misfit(best)[0]:
            return sorted([*sure, *best])
        guess = [k for k in odd if not odd[k]]
        for k in open_:
            if odd[k] == 1 or (k in row_of and not block.adds_up(k, guess)):
                kind = "the totals, which do not add up" if k in row_of else f"a {role(titles[k])}"
                advice = "Correct or rename it." if k in row_of else _STATE_OR_REWARD
                text = f"{shown(titles[k])} may be a state or {kind}. {advice}"
                raise self.layout.header_place().error(text, titles[k])
        return guess

    def _state_rows(self) -> list[int]:
        """A row without a column may be a state that is never entered, or else a slip."""
        block, rows = self.block, [*self.column_of]
        across, sums = block.transposed(), block.sums(self.columns)
        for row in sorted(across.numeric_columns().difference(rows)):
            name = block.rows[row]
            if name and self._strangeness(name) == 2:
                continue
            if across.adds_up(row, [*self.column_of]):
                continue
            if self.rowless or name in block.columns or distance_from_whole(sums[[row]]) > NEAR:
                advice = suggestion(name, block.columns)
                text = f"no column is named {shown(name)}.{advice}"
                text = f"{shown(name)} has two rows." if name and name in block.columns else text
                raise self.place(int(block.line[block.row == row][0])).error(text, name)
            self.reading.assume(f"{shown(name)} has no column, so that state is never entered.")
            rows.append(row)
        return sorted(rows)

    def _leftovers(self) -> list[tuple[str, Floats]]:
        """The rewards and durations beside or below the matrix. Says what became of the rest."""
        block, reading, place = self.block, self.reading, self.layout.header_place()
        used = (self.state_of_row[block.row] >= 0) & (self.state_of_column[block.column] >= 0)
        vectors, ignored, unknown = [], [], []
        for side, own, other in (
            (block, self.state_of_column, self.state_of_row),
            (block.transposed(), self.state_of_row, self.state_of_column),
        ):
            for k in np.flatnonzero(own < 0).tolist():
                title, cells = side.columns[k], side.column == k
                if self._role(title):
                    cells &= other[side.row] >= 0
                    vector = np.full(len(self.names), ABSENT)
                    vector[other[side.row[cells]]] = side.value[cells]
                    vectors.append((title, vector))
                    used |= cells
                elif (title or cells.any()) and not refuse_unsupported(title, place, reading):
                    ignored.append(title or "(no name)")
                    states = np.flatnonzero(own >= 0).tolist()
                    margin = is_total(title) or is_count(title) or side.adds_up(k, states)
                    if not margin and np.isfinite(side.value[cells]).any():
                        unknown.append(title)
        if "" in unknown:
            text = "some numbers stand under no name. Head them `reward` or `cost`, or remove them."
            reading.add(place.fault(text))
        elif unknown and not any(self._role(title) in PAYOFFS for title, _ in vectors):
            text = f"{shown(unknown[0])} is not a state. If it holds the rewards, name it with "
            reading.add(place.fault(text + "`reward`; if not, remove it.", unknown[0]))
        if ignored:
            names = listed(dict.fromkeys(ignored))
            reading.assume(f"These rows or columns are not states, and were ignored: {names}.")
        for entry in reading.where(used & np.isnan(block.value)):
            text, cell = block.complaints[entry]
            reading.add(self.place(int(block.line[entry])).fault(text, cell))
        return vectors
