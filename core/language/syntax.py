"""What the two parsers share: lark's trees, and its errors in our words."""

import math
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken

from core.language.ir.allowance import spend
from core.language.ir.nodes import Node, constant
from core.language.ir.places import Place

_MOST_EXPECTED = 4


def parse(
    parser: Lark,
    text: str,
    start: str,
    place: Callable[[Any], Place],
    retyped: Mapping[str, str] | None = None,
) -> Any:
    """`place` locates anything that has lark's `line`, `column` and position.

    Tokens of the types in `retyped` reach the parser under another type.
    """
    try:
        reading: Any = parser.parse_interactive(text, start)
        token = None
        for token in parser.lex(text):
            spend(1)
            if retyped and token.type in retyped:
                token = token.update(retyped[token.type])
            reading.feed_token(token)
        return reading.feed_eof(token)
    except UnexpectedCharacters as error:
        at = Token("", error.char, error.pos_in_stream, error.line, error.column)
        message = f"the character {character_name(error.char)} has no meaning here."
        raise place(at).error(message, at) from None
    except UnexpectedToken as error:
        found = "the text ends" if error.token.type == "$END" else f"{error.token[:40]!r} stands"
        known = {each.name for each in parser.terminals}
        patterns = [parser.get_terminal(k).pattern for k in error.expected & known]
        words = sorted(repr(each.value) for each in patterns if each.type == "str")
        wanted = " or ".join(words) if 0 < len(words) == len(patterns) <= _MOST_EXPECTED else ""
        wanted = wanted or ("';' or an operator" if "';'" in words else "")
        message = f"{found} where {wanted} should." if wanted else f"{found} where it cannot."
        raise place(error.token).error(f"syntax error: {message}", error.token) from None


def character_name(character: str) -> str:
    """A character that may look like another is given with its name."""
    if character.isascii():
        return repr(character)
    name = unicodedata.name(character, "unnamed").lower()
    return f"{character!r} ({name}, U+{ord(character):04X})"


def parsed_number(text: str, place: Place) -> Node:
    plain = text.replace("_", "")
    value = int(plain) if plain.isdigit() and len(plain) < 30 else float(plain)
    if not math.isfinite(value):
        raise place.error(f"overflow: the number {text[:40]} is too large.", text)
    return constant(value if value < 2**63 else float(value))


def first_token(tree: Any) -> Token | None:
    while not isinstance(tree, Token):
        if tree is None or not tree.children:
            return None
        tree = next((each for each in tree.children if each is not None), None)
    return tree


@contextmanager
def limited_depth(place: Place) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise place.error("the expression is nested too deeply.") from None
