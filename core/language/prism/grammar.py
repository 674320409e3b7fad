"""The syntax of the PRISM language."""

import re
from functools import cache
from typing import Any

from lark import Lark

from core.errors import InputError
from core.language.ir.places import Place
from core.language.syntax import first_token, parse

_GRAMMAR = r"""
model: _declaration*
_declaration: kind | constant | formula | label | shared | module | renamed | rewards | initial
!kind: "dtmc" | "ctmc" | "mdp" | "probabilistic" | "stochastic" | "nondeterministic"
constant: _typed NAME ["=" expression] ";"
_typed: "const" [number_type] | old_type
!number_type: "int" | "double" | "bool" | "rate" | "prob"
!old_type: "rate" | "prob"
formula: "formula" NAME "=" expression ";"
label: "label" STRING "=" expression ";"
shared: "global" variable
variable: NAME ":" (range | unranged) ["init" expression] ";"
range: "[" expression ".." expression "]"
!unranged: "bool" | "int"
module: "module" NAME (variable | command)* "endmodule"
renamed: "module" NAME "=" NAME "[" NAME "=" NAME ("," NAME "=" NAME)* "]" "endmodule"
command: action expression "->" (update | expression | branch ("+" branch)*) ";"
!action: "[" [NAME] "]"
branch: expression ":" (update | TRUE)
update: assignment ("&" assignment)*
assignment: "(" PRIMED "=" expression ")"
rewards: "rewards" (title | untitled) "endrewards"
title: STRING item*
untitled: item*
item: [action] _guard ":" expression ";"
_guard: expression
initial: INIT expression "endinit"

?expression: implication ("?" implication ":" implication)*
?implication: equivalence ("=>" equivalence)*
?equivalence: either ("<=>" either)*
?either: both ("|" both)*
?both: negation ("&" negation)*
?negation: NOT negation | equality
?equality: relation ((EQUAL | UNEQUAL) relation)*
?relation: sum (RELATION sum)*
?sum: product ((PLUS | MINUS) product)*
?product: power (TIMES power)*
?power: signed (POWER signed)*
?signed: MINUS signed | atom
?atom: NUMBER | NAME | TRUE | FALSE | LABEL | "(" expression ")" | call
call: NAME "(" expression ("," expression)* ")"

INIT: "init"
TRUE: "true"
FALSE: "false"
NOT: "!"
EQUAL: "="
UNEQUAL: "!="
PLUS: "+"
MINUS: "-"
POWER: "^"
TIMES: /\*|\/(?!\/)/
RELATION: /<=(?!>)|>=|<(?!=)|>/
PRIMED.2: /[A-Za-z_][A-Za-z0-9_]*[ \t]*'/
NAME: /[A-Za-z_][A-Za-z0-9_]*/
NUMBER: /([0-9]+(\.(?!\.)[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?/
STRING: /"[^"\n]*"/
%declare LABEL
%ignore /\s+/
%ignore /\/\/[^\n]*/
"""
_UNSUPPORTED = {
    "pta": "probabilistic timed automata (pta) are",
    "clock": "probabilistic timed automata (pta), which have clocks, are",
    "invariant": "probabilistic timed automata (pta), which have invariants, are",
    "pomdp|popta|observables?": "partially observable models (pomdp, popta) are",
    "smg|csg|stpg|tptg|player": "stochastic games (smg, csg) are",
    "ma|ctmdp": "Markov automata (ma) and ctmdp are",
    "idtmc|imdp|ipomdp": "models with intervals for probabilities (idtmc, imdp) are",
    "lts": "labelled transition systems (lts) are",
    "system": "`system ... endsystem` is",
}
_COMMENT = re.compile(r'//[^\n]*|"[^"\n]*"')


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start=["model", "expression"], parser="lalr", lexer="basic")


class Text:
    """A model's text, or that of the option at `path`, in which a label may stand in quotes."""

    def __init__(self, text: str, path: str | None = None) -> None:
        self.text, self._path, self._lines = text, path, text.split("\n")

    def at(self, tree: Any) -> Place:
        token = first_token(tree)
        line = min((token and token.line) or 1, len(self._lines))
        own = None if self._path else line
        return Place(self._path, own, (token and token.column) or 1, self._lines[line - 1])

    def expression(self) -> Any:
        return parse(_parser(), self.text, "expression", self.at, {"STRING": "LABEL"})

    def model(self) -> Any:
        try:
            return parse(_parser(), self.text, "model", self.at)
        except InputError:
            self._refuse_by_name()
            raise

    def _refuse_by_name(self) -> None:
        """Only after a syntax error, as these words may also be a model's own names."""
        bare = _COMMENT.sub("", self.text)
        for words, what in _UNSUPPORTED.items():
            where = (
                rf":[ \t]*{words}\s*;" if words == "clock" else rf"^[ \t]*(?:{words})\b(?!\s*[:='])"
            )
            if found := re.search(where, bare, re.MULTILINE):
                place = Place(line=bare.count("\n", 0, found.start()) + 1)
                raise place.error(f"{what} not supported.", found[0].strip()) from None
        if found := re.search(r"->\s*\[[^\]\n]*,", bare):
            place = Place(line=bare.count("\n", 0, found.start()) + 1)
            raise place.error(
                "models with intervals for probabilities are not supported."
            ) from None
