"""The syntax of a rule model's expressions, which is a part of Python's."""

from functools import cache

from lark import Lark

KEYWORDS = ("if", "else", "or", "and", "not")
"""No other word is reserved. `for` and `in` are names wherever a name can stand."""

_GRAMMAR = r"""
?test: either ("if" either "else" either)*
?either: both ("or" both)*
?both: negation ("and" negation)*
?negation: NOT negation | comparison | membership
?comparison: sum (COMPARE sum)*
membership: sum [NOT] IN sum
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: SIGN signed | power
?power: indexed (POWER signed)?
?indexed: atom (BRACKET (test | slice) "]")*
slice: [test] COLON [test] [":" [test]]
?atom: NUMBER | TEXT | _name | call | list | "(" (test | comprehension) ")"
    | "(" test ("," test)+ ","? ")" -> tuple
call: NAME "(" (_argument ("," _argument)* ","? | comprehension)? ")"
_argument: test | spread | keyword
keyword: NAME "=" test
list: BRACKET (_entry ("," _entry)* ","?)? "]"
    | BRACKET comprehension "]" -> built_list
_entry: test | spread
spread: TIMES either
comprehension: test FOR loops
loops: loop ("for" loop | filter)*
loop: names IN either
names: _name ("," _name)* | "(" _name ("," _name)+ ")"
filter: "if" either
_name: NAME | FOR | IN
FOR: "for"
IN: "in"
NOT: "not"
BRACKET: "["
COLON: ":"
COMPARE: /[<>]=?|[=!]=/
SIGN: /[-+]/
POWER.2: /\*\*|\^/
TIMES: /\/\/|[*\/%]/
NUMBER: /([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME: /[^\W\d]\w*/
TEXT: /'[^']*'|"[^"]*"/
%ignore /\s+/
"""


@cache
def parser() -> Lark:
    """It starts from `test` for an expression, and from `loops` for an event's `for`."""
    return Lark(_GRAMMAR, start=["test", "loops"], parser="lalr", lexer="basic")
