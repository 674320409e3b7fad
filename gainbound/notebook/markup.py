"""Results as HTML, which a notebook shows in place of their repr. Users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from gainbound.text import printable

_LEFT = 'style="text-align: left"'
_LONGEST = 200


def page(heading: str, parts: Iterable[str], warnings: Iterable[str]) -> str:
    notes = (f"<p><b>Warning:</b> {_text(each, 2000)}</p>" for each in warnings)
    body = "".join([f"<p><b>{_text(heading, 2000)}</b></p>", *parts, *notes])
    # These classes keep a notebook from typesetting what stands between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    rows = (f"<tr>{_cell('th', name)}{_cell('td', value)}</tr>" for name, value in pairs)
    return f"<table>{''.join(rows)}</table>"


def table(header: Sequence[str], rows: Sequence[Sequence[str]], total: int) -> str:
    head = "".join(_cell("th", name) for name in header)
    body = "".join(f"<tr>{''.join(_cell('td', cell) for cell in row)}</tr>" for row in rows)
    more = f"<p>... and {total - len(rows):,} more</p>" if total > len(rows) else ""
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{more}"


def _cell(tag: str, text: str) -> str:
    return f"<{tag} {_LEFT}>{_text(text, _LONGEST)}</{tag}>"


def _text(text: str, longest: int) -> str:
    return escape(printable(text[:longest]) + "..." * (len(text) > longest))
