import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

PROGRAM = [sys.executable, "-m", "causal_pmar"]
WRITERS = [
    "simulate {graph} -n 50 --out {out}.csv",
    "fit {graph} data.csv --out {out}.csv",
    "benchmark {graph} --out {out}",
    "report {graph} --out {out}.html",
    "draw {graph} --out {out}.svg",
    "convert {graph} --out {out}.dot",
]


def assert_one_message(done, words):
    assert (done.status, done.out) == (2, "")
    assert done.err.startswith("Error: ")
    assert done.err.count("\n") <= 3
    assert words in done.err


@pytest.mark.parametrize("line", ["check {graph}", "suggest {graph}", *WRITERS])
def test_a_missing_graph(run, line):
    assert_one_message(run(line.format(graph="laon.dag", out="new")), "loan.dag")


@pytest.mark.parametrize("line", [*WRITERS, "enumerate --out {out}", "gallery loan --out {out}"])
def test_an_unwritable_output(run, line):
    assert_one_message(run(line.format(graph="loan.dag", out="data.csv/new")), "data.csv")


@pytest.mark.parametrize(
    "line",
    [
        "fit loan.dag data.csv --out ./data.csv",
        "simulate loan.dag --out loan.dag",
        "convert loan.dag --out loan.dag",
        "gallery ignorable --out loan.dag",
    ],
)
def test_an_input_is_never_overwritten(run, line):
    before = [Path(name).read_bytes() for name in ("loan.dag", "data.csv")]
    assert run(line).status == 2
    assert [Path(name).read_bytes() for name in ("loan.dag", "data.csv")] == before


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("X -> Y -> S -> X", "check bad", "Y -> S"),
        ("dag {\n X -> -> Y }", "check bad", "ine 2, column 7"),
        ("a -> b", "suggest bad", "--features"),
        ("", "check loan.dag --privileged advise", "did you mean 'advice'"),
        (
            "",
            "check loan.dag --features default --response default",
            "both as features and as response",
        ),
        ("", "chek loan.dag", "did you mean 'check'"),
        ("", "enumerate --others A B C", "--sample"),
        ("", "draw loan.dag --out loan.jpg", ".svg"),
        ("", "report loan.dag --out loan.docx", ".html"),
        ("", "fit loan.dag data.csv --out p.csv --selection-rate 40", "between 0 and 1"),
        ("", "benchmark --out b", "exactly one of"),
        ("", "benchmark loan.dag --estimators nowhere:Model --out b", "Cannot load nowhere:Model"),
        ("recrod,advice,default\n1,2,3\n", "fit loan.dag bad --out p.csv", "recrod"),
        ("record,advice,default\n1,2,\n2,3,\n", "fit loan.dag bad --out p.csv", "no selected rows"),
    ],
)
def test_bad_input(run, text, line, words):
    Path("bad").write_text(text)
    assert_one_message(run(line), words)


@pytest.mark.parametrize(
    "line",
    [
        "check loan.dag --fragile",
        "check nonignorable.dag",
        "suggest loan.dag --all",
        "enumerate",
        "convert loan.dag",
    ],
)
def test_graph_commands_load_no_heavy_library(run, line):
    code = (
        f"import sys; from causal_pmar.cli import main; main({line.split()}); "
        "sys.exit(str({'pandas', 'sklearn', 'pgmpy', 'pygam', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr.endswith(
        b"set()\n"
    )


def test_a_console_that_is_not_utf_8(run):
    Path("g.dag").write_text('X -> Y; "Ŷ" -> {Y S}', encoding="utf-8")

    def output(*words):
        environment = os.environ | {"PYTHONIOENCODING": "ascii"}
        return subprocess.run([*PROGRAM, *words], env=environment, capture_output=True).stdout

    assert rb"Y _||_ S | X; open path: Y <- \u0176 -> S" in output("check", "g.dag")
    assert '"Ŷ"'.encode() in output("convert", "g.dag")


def test_a_closed_pipe_ends_quietly():
    command = [*PROGRAM, "enumerate", "--status", "any"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def is_writing(process, folder):
    """On Linux an unfinished file has no name, and shows only among the process's open files."""
    with contextlib.suppress(OSError):
        for file in [*folder.glob("*"), *Path(f"/proc/{process.pid}/fd").glob("*")]:
            if file.resolve().parent == folder and file.stat().st_size:
                return True
    return False


def test_ctrl_c_leaves_no_half_written_file(tmp_path):
    command = [*PROGRAM, "enumerate", "--privileged", "A", "B", "--out", tmp_path / "all.jsonl"]
    options = {"stderr": subprocess.PIPE, "preexec_fn": lambda: signal.signal(2, signal.SIG_DFL)}
    with subprocess.Popen(command, **options) as process:
        while process.poll() is None and not is_writing(process, tmp_path):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().startswith(b"Interrupted")
    assert (process.returncode, list(tmp_path.iterdir())) == (130, [])


def test_results_do_not_depend_on_the_hash_seed(run):
    Path("g.dag").write_text("X -> Y; {a b c} -> {Y m}; m -> n -> S; d <-> Y; d -> S")
    code = (
        "from causal_pmar.cli import main; main('suggest g.dag --all'.split()); "
        "main('check g.dag --privileged m n d --fragile'.split()); "
        "main('simulate g.dag -n 5 --out t.csv'.split()); print(open('t.csv').read())"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(outputs) == 1
