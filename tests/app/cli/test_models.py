import os
import pty
from pathlib import Path

import pytest

from core.examples import ALL_EXAMPLES, EXAMPLES
from tests.core.formats.samples import EXPECTED, PRISM, load, pairs


def test_check_reports_sizes_and_structure(gainbound):
    report = gainbound("check maintenance.json --json").json
    assert [report[key] for key in ("states", "pairs", "transitions")] == [4, 8, 19]
    assert report["structure"]["class"] == "communicating"
    assert "communicating" in gainbound("check maintenance.json").out


def test_check_lists_every_fault(gainbound):
    Path("m.csv").write_text("state,action,next,p\na,x,A,1\na,y,a,0.5\n")
    done = gainbound("check m.csv --json")
    assert (done.code, [fault["line"] for fault in done.json["faults"]]) == (2, [2, 3])
    assert done.err.count("Error: m.csv, line") == 2


@pytest.mark.parametrize(
    "target", ["out.json", "-o out.CSV", "--output out.npz", "-o out --to drn"]
)
def test_convert_reads_a_folder_and_writes_each_format(gainbound, target):
    Path("prism").mkdir()
    for name, text in PRISM.items():
        Path("prism", name).write_text(text)
    assert gainbound(f"convert prism {target}").code == 0
    assert pairs(load(next(Path().glob("out*")).read_bytes())) == EXPECTED


def test_convert_replaces_nothing_by_accident(gainbound):
    Path("rates.csv").write_text("s,a,next,rate\na,x,a,1\na,y,a,1\n")
    Path("old.drn").write_text("kept")
    assert gainbound("convert rates.csv old.drn").code == 2
    assert "DRN cannot hold" in gainbound("convert rates.csv -o old.drn").err
    assert (Path("old.drn").read_text(), list(Path().glob(".*"))) == ("kept", [])


def test_examples_are_listed_printed_and_written(gainbound):
    assert [line.split()[0] for line in gainbound("examples").out.splitlines()] == list(
        ALL_EXAMPLES
    )
    assert gainbound("examples buffer").json["name"] == "buffer"
    assert "Did you mean 'routing'?" in gainbound("examples ruoting").err
    assert gainbound("examples -o new/folder --to csv").code == 0
    assert {path.stem for path in Path("new/folder").glob("*.csv")} == set(EXAMPLES)
    assert "exists and has other content" in gainbound("examples -o .").err


def test_the_files_in_examples_are_what_the_command_writes(gainbound):
    folder = Path(__file__).parents[3] / "examples"
    files = [path for path in folder.iterdir() if path.stem in EXAMPLES]
    assert len(files) >= 3
    for path in files:
        printed = gainbound("examples", path.stem, "--to", path.suffix[1:]).out
        assert printed.split() == path.read_text().split()
    line = "sensitivity buffer.json --json --steps 1000 --parameters"
    gradient = gainbound(line, folder / "buffer-parameters.json").json["gradient"]
    # The law depends only on arrival / departure, which is 0.3 / 0.4.
    assert 0.3 * gradient["arrival"]["exact"] == pytest.approx(
        -0.4 * gradient["departure"]["exact"]
    )


def test_control_characters_do_not_reach_a_terminal(gainbound):
    name = "a\x1b[2J\x9b\u202eb"
    Path("m.csv").write_text(f"state,next,p\n{name},{name},1\n")
    done = gainbound("check m.csv --json")
    assert done.json["initial"] == name
    assert done.out.replace("\n", "").isprintable()
    assert name in gainbound("convert m.csv --to csv").out
    screen, terminal = pty.openpty()
    assert gainbound("convert m.csv --to csv --output", os.ttyname(terminal)).code == 0
    os.close(terminal)
    with os.fdopen(screen, "rb") as stream:
        assert stream.readline().startswith(b"state,")
        assert stream.readline().startswith(rb"a\x1b[2J\x9b\u202eb,0,")
