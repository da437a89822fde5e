"""The README, the docs and the examples say what the product does."""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import pytest

import causal_pmar as pmar
from causal_pmar.cli import COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUNNABLE = [
    page for page in PAGES if re.search(r"(?m)^```(python|console)", page.read_text("utf-8"))
]
#: Classes that users are given and do not call.
RESULTS = {"Plan", "Suggestion", "Verdict"}


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_code_on_a_page_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"(?ms)^```(dagitty|python|console)\n(.*?)^```", page.read_text("utf-8"))
    assert blocks
    names = {}
    for language, code in blocks:
        if language == "dagitty":
            Path(code.split()[1]).write_text(code)
        elif language == "python":
            exec(code, names)
        else:
            for command, shown in re.findall(r"(?m)^\$ causal-pmar (.*)\n((?:(?!\$ ).*\n)*)", code):
                capsys.readouterr()
                status, printed = main(shlex.split(command)), capsys.readouterr().out
                assert status == printed.startswith("Verdict: nonignorable")
                pattern = ".*".join(map(re.escape, (shown or "...\n").split("...\n")))
                assert re.fullmatch(pattern, printed, re.DOTALL), printed


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("check_candidate", "voucher_spent is harmful"),
        ("benchmark_graph", "forest     5       0"),
        ("external_data", "corrected: prevalence"),
        ("report_real_table", "Wrote wages.html"),
    ],
)
def test_an_example_runs(script, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"))
    assert words in capsys.readouterr().out


def test_every_public_name_exists_and_is_on_the_api_page():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert all(getattr(pmar, name) for name in pmar.__all__)
    assert set(pmar.__all__) <= set(re.findall(r"`(\w+)[`(]", page))


@pytest.mark.parametrize("name", sorted(set(pmar.__all__) - {"__version__"}))
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(getattr(pmar, name).__doc__, {}, name, None, 0)
    assert any(name in example.source for example in examples.examples) or name in RESULTS
    result = doctest.DocTestRunner().run(examples)
    assert result.attempted > 1
    assert not result.failed


def test_the_commands_page_names_every_flag_and_no_other(capsys):
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            main([command, "--help"])
    flags = re.compile(r"(?m)(?:^  |, |`| )(--[a-z]+(?:-[a-z]+)*)(?![a-z-])")
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    assert set(flags.findall(page)) == set(flags.findall(capsys.readouterr().out))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")
    ):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text("utf-8"))
            assert anchor in {heading.lower().replace(" ", "-") for heading in headings}
