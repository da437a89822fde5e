"""The README, the docs and the examples say what the product does."""

import doctest
import re
import runpy

import pytest

import causal_pmar as pmar
from causal_pmar.cli import COMMANDS, main
from tests.pages import PAGES, ROOT, RUNNABLE, agree, excerpt, figures, rendered

#: Classes that users are given and do not call.
RESULTS = {"Plan", "Suggestion", "Verdict"}


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_code_on_a_page_prints_and_draws_what_is_shown(page, tmp_path):
    shown = page.read_text("utf-8")
    if not agree(shown, printed := rendered(shown, tmp_path)):
        assert shown == printed, "If the new output is right, run `make outputs`."
    assert all(any(tmp_path.rglob(figure.name)) for figure in figures(page))


def test_shown_output_may_differ_only_in_spacing_and_last_digits():
    assert agree("mean  0.193  3,687,178  19%", "mean 0.1946 3,687,200 20%")
    for other in ("mean 0.203 of 3", "mean -0.193 of 3", "mean 0.193 of 4", "total 0.193 of 3"):
        assert not agree("mean 0.193 of 3", other)


def test_an_excerpt_follows_its_paragraphs_and_hides_no_warning():
    printed = "Lead.\n\nTerm Value\nmean 2\n\nNotes.\n\nColumns."
    found = excerpt("...\nTerm Value\nmean 1\n...\n", printed, ["Warning: Few rows."])
    assert found == "...\nTerm Value\nmean 2\n...\nWarning: Few rows.\n"
    assert excerpt("", printed, ["Warning: Few rows."]) == "Warning: Few rows.\n"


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
    page = (ROOT / "docs/reference/api.md").read_text("utf-8")
    assert all(getattr(pmar, name) for name in pmar.__all__)
    assert set(pmar.__all__) - {"__version__"} <= set(re.findall(r"`(\w+)[`(]", page))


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
    page = (ROOT / "docs/reference/commands.md").read_text("utf-8")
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
