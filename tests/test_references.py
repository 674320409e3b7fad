"""The docs name functions and files that exist."""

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


def test_each_path_in_the_docs_exists():
    text = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    paths = set(re.findall(r"`((?:app|benchmarks|core|gainbound|tests|workers)/[\w./-]+)`", text))
    assert len(paths) > 20
    # `census` is the kind that the reader is shown how to add.
    assert [path for path in paths if "census" not in path and not (ROOT / path).exists()] == []
