"""The table from the papers' equations to the code names functions that exist."""

import ast
import re
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]


@cache
def functions(folder):
    names = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.FunctionDef):
                names.add(node.name)
            elif isinstance(node, ast.ClassDef):
                names |= {f"{node.name}.{getattr(each, 'name', '')}" for each in node.body}
    return names


def test_each_function_in_the_table_exists():
    page = (ROOT / "docs" / "references.md").read_text()
    table = page.partition("## From the equations")[2].partition("## Glossary")[0]
    rows = [re.findall("`(.+?)`", line) for line in table.splitlines() if "`" in line]
    assert len(rows) > 10
    assert [(f, name) for f, *names in rows for name in names if name not in functions(f)] == []
