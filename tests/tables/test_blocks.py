import numpy as np
import pandas as pd
import pytest

from causal_pmar.errors import PmarError, collected_warnings
from causal_pmar.tables.files import read_table, write_table
from causal_pmar.tables.readers.blocks import read_blocks
from causal_pmar.tables.writing import block_writer
from tests.tables.test_files import rows

SIZE = 2000
NAMES = ["amount", "day", "code", "count"]


def text(end="\n"):
    """Only the last rows show the decimal mark, the order of dates, and that `code` is labels."""
    lines = ["Loans", "", "id;amount;day;code;count;;note"]
    for i in range(SIZE):
        late = i > SIZE - 5
        amount, day = ("2,5", "01/13/2024") if late else (f"1,{i % 900 + 100}", "01/02/2024")
        note = ['"two\nlines; ""so"""', '5" nail', "é" * late][i % 3]
        code = i if i < 700 else f"c{i % 9}"
        lines += [
            f"{i:05};{amount};{day};{code};{'' if late else i};;{note}",
            *[""] * (i % 97 == 0),
        ]
    return "\n".join([*lines, "Total;9", ""]).replace("\n", end)


@pytest.mark.parametrize("kind", ["utf-8-sig", "utf-16", "parquet"])
def test_blocks_are_the_whole_and_are_written_as_the_whole(tmp_path, kind):
    path = tmp_path / "table"
    with collected_warnings():
        path.write_bytes(text("\r\n").encode("utf-8" if kind == "parquet" else kind))
        if kind == "parquet":
            table = read_table(path, columns="count")
            table.set_axis(pd.RangeIndex(5, SIZE + 5, name="row")).to_parquet(path)
    with collected_warnings() as expected:
        whole = read_table(path, columns=NAMES)
    with collected_warnings() as said:
        blocks = list(read_blocks(path, NAMES, block_size=15_001))
    assert len(blocks) > 2
    assert said == expected
    assert (whole.amount[0], whole.day[0].day, whole.code[0]) == (1.1, 2, "0")
    assert rows(pd.concat(typed for typed, _ in blocks)) == rows(whole)

    for name in ("t.csv", "t.parquet"):
        with block_writer(tmp_path / name) as write:
            for _, written in blocks:
                write(written)
        write_table(pd.concat(written for _, written in blocks), tmp_path / f"whole {name}")
        again = read_table(tmp_path / name, columns="count")
        assert rows(again) == rows(read_table(tmp_path / f"whole {name}", columns="count"))
        assert (again.id[7], again.day[7], again.note[3]) == ("00007", "01/02/2024", whole.note[3])
    assert (tmp_path / "t.csv").read_bytes() == (tmp_path / "whole t.csv").read_bytes()


@pytest.mark.parametrize(
    ("line", "message"), [("1,2,3", "Line 1802 has 3 cells"), ("a,2", "'a' in line 1802")]
)
def test_a_late_fault_is_found_before_the_first_block(tmp_path, line, message):
    (path := tmp_path / "t.csv").write_text("x,y\n" + "1,2\n" * 1800 + line + "\n1,2" * 900)
    with pytest.raises(PmarError, match=message):
        next(read_blocks(path, "x", block_size=1000))


def test_a_failed_writing_leaves_the_old_file(tmp_path):
    (path := tmp_path / "t.parquet").write_text("old")

    def fail():
        with block_writer(path) as write:
            write(pd.DataFrame({"x": np.arange(3)}))
            write(pd.DataFrame({"x": ["a"]}))

    with pytest.raises(PmarError, match="types of the first"):
        fail()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("header", "usual", "rare", "end"),
    [
        ('"note","x"', '"a",{}', '"said \\"no, never\\"\n twice",{}', ""),
        ('"note","x"', '"a\\"",{}', '"a",{}', "\x1a"),
        ('"note","x"', '"C:\\",{}', '"a ""b""",{}', "\n\n"),
        ("x,note", "{}, a", '{}, "b, c"', ""),
        (",x,note", ",{},a", ",{},b", ",Source: the registry,\n"),
    ],
)
def test_what_one_row_shows_holds_in_every_block(tmp_path, header, usual, rare, end):
    lines = [header, *((rare if i == 1100 else usual).format(i) for i in range(SIZE))]
    (path := tmp_path / "t.csv").write_bytes("\r\n".join([*lines, end]).encode())
    with collected_warnings():
        whole = read_table(path, columns="x")
        for size in (1001, 4096):
            blocks = [block for block, _ in read_blocks(path, "x", block_size=size)]
            assert len(blocks) > 2
            assert rows(pd.concat(blocks)) == rows(whole)
    assert whole.x.tolist() == list(range(SIZE))
