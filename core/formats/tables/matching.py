"""Match the names beside a matrix with those above it, however each side spells them."""

import re
from collections import Counter
from itertools import product
from typing import NamedTuple
from unicodedata import normalize

_PREFIX = re.compile(r"^([^\W\d_]++|\d++|-*>|→)[\s_.:>→-]*+(?=\S)")
_SUFFIX = re.compile(r"(?<=\S)(\s?\([^()]{0,40}\)|[\s_.][^\s_.]{1,40}|['’′])$")
_DIRECTIONS = ("from", "to")


class Match(NamedTuple):
    column_of: dict[int, int]
    """By the position of a row."""
    rows: list[str]
    columns: list[str]
    """The names without what only their side adds, such as `From`, `To` or R's `V`."""


def match_names(rows: list[str], columns: list[str]) -> Match:
    spellings = product(_spellings(rows), _spellings(columns))
    matches = (Match(_paired(beside, above), beside, above) for beside, above in spellings)
    return max(matches, key=lambda match: len(match.column_of))


def counts_up(names: list[str]) -> bool:
    """Whether these only number their rows or columns, as R and pandas do."""
    numberings = [list(map(str, range(first, first + len(names)))) for first in (0, 1)]
    return len(names) > 1 and any(each in numberings for each in _spellings(names))


def _spellings(names: list[str]) -> list[list[str]]:
    """The names as they are, and without their commonest prefix or suffix."""
    spellings = [names]
    for pattern in (_PREFIX, _SUFFIX):
        affixes = [(found := pattern.search(name)) and found[1].casefold() for name in names]
        for common, count in Counter(filter(None, affixes)).most_common(1):
            if count > 1 or common in _DIRECTIONS:
                both = zip(names, affixes, strict=True)
                spellings.append([pattern.sub("", n) if own == common else n for n, own in both])
    return spellings


def _folded(name: str) -> str:
    return re.sub(r"[\s_.]|-(?=\w)", "", normalize("NFKC", name).casefold())


def _paired(rows: list[str], columns: list[str]) -> dict[int, int]:
    """Equal names first, so that states which differ only in case stay apart."""
    pairs: dict[int, int] = {}
    for key in (str, _folded):
        taken = set(pairs.values())
        free = {key(name): k for k, name in enumerate(columns) if name and k not in taken}
        for row, name in enumerate(rows):
            if row not in pairs and key(name) in free:
                pairs[row] = free.pop(key(name))
    return pairs
