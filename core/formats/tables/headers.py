"""The words that people put above the columns of a table."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from core.formats.tables.sheets import Row

_WORDS = {
    "state": "state states from fromstate statefrom source sourcestate src current currentstate "
    "origin start startstate s i",
    "action": "action actions act decision choice control a",
    "next": "next nextstate statenext to tostate stateto target targetstate destination "
    "destinationstate dest dst successor successorstate newstate end endstate snext nexts "
    "sprime stateprime sp s2 j",
    "probability": "probability probabilities prob probs proba pr chance transitionprobability "
    "transitionprob transprob p",
    "rate": "rate rates transitionrate intensity",
    "reward": "reward rewards rew profit payoff revenue income utility r",
    "cost": "cost costs loss penalty expense c",
    "duration": "duration durations meanduration time meantime sojourn sojourntime holdingtime tau",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
ROLES = tuple(_WORDS)
PAYOFFS = ("reward", "cost")
MEASURE = "measure:"
"""Starts the title of a column that is a measure, whatever follows."""
DASHES = ("-", "–", "—", "−", ".", "·", "--")
"""What printed matrices have for 0."""
_TOTALS = {"total", "totals", "sum", "sums", "rowsum", "rowsums", "colsum", "colsums", "all", "σ"}
_COUNTS = {"count", "counts", "n", "freq", "frequency", "number", "obs", "observed", "size"}
_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_ROWS_SEARCHED = 100


def words(cell: str) -> list[str]:
    text = unicodedata.normalize("NFKC", cell[:200]).casefold()
    text = re.sub(r"^(s|state)['’′]\s*$", r"\1prime", text.strip())
    found = re.findall(r"[^\W_]+", _UNIT.sub(" ", text))
    return found[:-1] if found[1:] and found[-1] in ("id", "idx", "index", "name") else found


def role(cell: str) -> str | None:
    """What a column with this header holds. `holding cost (EUR)` is a cost."""
    found = [] if cell.lstrip("' ").startswith(MEASURE) else words(cell)
    if (exact := _ROLES.get("".join(found))) is not None:
        return exact
    payoffs = {_ROLES.get(word) for word in found if len(word) > 1} & set(PAYOFFS)
    return payoffs.pop() if len(payoffs) == 1 and len(found) <= 4 else None


def roles_of(header: Row) -> list[str | None]:
    """Counts stand for the probabilities, in a table of transitions that has nothing better."""
    roles = [role(cell) for cell in header]
    if "next" in roles and not {"probability", "rate"} & set(roles):
        return ["probability" if is_count(c) else r for c, r in zip(header, roles, strict=True)]
    return roles


def is_count(cell: str) -> bool:
    return bool(_COUNTS.intersection(words(cell))) and role(cell) is None and MEASURE not in cell


def is_total(cell: str) -> bool:
    """`Grand total` is one, and so is pandas's `All`. `Total disability` is not."""
    found = {word for word in words(cell) if not word.isdigit()} - {"grand", "row", "column"}
    return len(found) == 1 and found <= _TOTALS


def near_role(cell: str) -> str | None:
    """The role that a misspelt header was probably meant to have."""
    near = get_close_matches("".join(words(cell)), ROLES, n=1, cutoff=0.82)
    return near[0] if near else None


def lists_transitions(roles: Sequence[str | None]) -> bool:
    return "state" in roles and "next" in roles and ("probability" in roles or "rate" in roles)


def lists_rewards(roles: Sequence[str | None]) -> bool:
    valued = any(each in roles for each in (*PAYOFFS, "duration"))
    return valued and "state" in roles and not {"next", "probability", "rate"} & set(roles)


def find_header(rows: Sequence[Row]) -> int | None:
    """The position of the header, below any titles."""
    rewards = None
    for position, row in enumerate(rows[:_ROWS_SEARCHED]):
        roles = roles_of(row[:_ROWS_SEARCHED])
        # Data may name states `start` and `end`, but comes with numbers.
        if any(map(looks_numeric, row)) and len(set(roles) - {None}) < 4:
            continue
        if lists_transitions(roles):
            return position
        if rewards is None and lists_rewards(roles):
            rewards = position
    return rewards


def looks_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+−(]?[.,]?\d[\d.,/\s%)]*([eE][-+]?\d+)?\s*", cell[:100]))


def all_numeric(cells: Row) -> bool:
    return all(looks_numeric(cell) or cell.strip() in ("", *DASHES) for cell in cells)
