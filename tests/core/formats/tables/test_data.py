"""A column of a table as a constant."""

import io

import openpyxl
import pytest

from core.errors import InputError
from core.formats import Limits, ReadOptions, Source
from core.formats.tables.data import read_column


def column(content, title="units", **options):
    content = content.encode() if isinstance(content, str) else content
    return read_column(Source("sales.csv", content), title, ReadOptions(**options), Limits())


@pytest.mark.parametrize(
    ("content", "title", "values"),
    [
        ("day,units\n1,3\n2,0\n", "units", [3, 0]),
        (
            "\ufeffsep=;\r\nSales\r\n\r\nday;Units \r\nMon;1.234,5\r\nTue;2,5\r\n",
            "units",
            [1234.5, 2.5],
        ),
        ("day\tunits\tnote\n1\t3.0\tx\n2\t\ty\n", "units", [3]),
        ("units sold\n3\n4\n", "units sold", [3, 4]),
        ("units\n3,5\n4,25\n", "units", [3.5, 4.25]),
        ("units\nday,units\n1,3\n", "units", [3]),
        ("units\n3\n4\n", None, [3, 4]),
        ("3\n4\n", None, [3, 4]),
        ("day,units\n1,3\n".encode("utf-16"), "units", [3]),
    ],
)
def test_a_column_is_read_as_people_save_it(content, title, values):
    found = column(content, title).values
    assert (found, list(map(type, found))) == (values, list(map(type, values)))


def test_a_row_of_totals_is_left_out_with_a_warning():
    values, [warning] = column("day,units\nMon,3\nTue,4\nTotal,7\n")
    assert (values, "line 4" in warning) == ([3, 4], True)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("day,unit\n1,3\n", "no column 'units'. Did you mean 'unit'"),
        ("day,units\n1,3\n2,\n3,4\n", "line 3.*missing"),
        ("day,units\n1,n/a\n", "line 2.*'n/a'"),
        ("day;units\n1;1,234\n", "three decimals or grouped thousands"),
        ("day,units\n1,1,234\n", "line 2.*more cells"),
        ("units,units\n1,2\n", "several such columns"),
        ("day,units\n", "no numbers"),
        ("", "empty"),
    ],
)
def test_a_doubtful_column_is_refused_at_its_line(content, words):
    with pytest.raises(InputError, match=words):
        column(content)


def test_a_workbooks_sheet_is_named_where_that_matters():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, units in (("North", 3), ("South", 1.234)):
        sheet = book.create_sheet(title)
        sheet.append(["day", "units"])
        sheet.append(["Mon", units])
    book.save(stream)
    assert column(stream.getvalue(), "South!units").values == [1.234]
    with pytest.raises(InputError, match="'North!units', 'South!units'"):
        column(stream.getvalue())
