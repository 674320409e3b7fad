"""What the two parsers share: lark's trees, and its errors in our words."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken

from core.language.tree import Place

_MOST_EXPECTED = 4


def parse(parser: Lark, text: str, start: str, place: Callable[[Any], Place]) -> Any:
    """`place` locates anything that has lark's `line`, `column` and position."""
    try:
        return parser.parse(text, start)
    except UnexpectedCharacters as error:
        at = Token("", error.char, error.pos_in_stream, error.line, error.column)
        raise place(at).error(f"the character {error.char!r} has no meaning here.", at) from None
    except UnexpectedToken as error:
        found = "the text ends" if error.token.type == "$END" else f"{error.token[:40]!r} stands"
        patterns = [parser.get_terminal(k).pattern for k in error.accepts if k != "$END"]
        words = sorted(repr(each.value) for each in patterns if each.type == "str")
        wanted = " or ".join(words) if 0 < len(words) == len(patterns) <= _MOST_EXPECTED else ""
        wanted = wanted or ("';' or an operator" if "';'" in words else "")
        message = f"{found} where {wanted} should." if wanted else f"{found} where it cannot."
        raise place(error.token).error(f"syntax error: {message}", error.token) from None


def first_token(tree: Any) -> Token | None:
    while not isinstance(tree, Token):
        if tree is None or not tree.children:
            return None
        tree = tree.children[0]
    return tree


@contextmanager
def limited_depth(place: Place) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise place.error("the expression is nested too deeply.") from None
