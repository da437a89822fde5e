import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

import causal_pmar as pmar
from tests import oracles

X, Y, Z, S = "<b>R&D_$1%", "=1+1", r"$\bad{#}$ *ÿ*|Ŷ", "[s](x)"
NOTE = "</td><script>alert(1)</script> 100% & ~^"
QUICK = {"learner": "linear", "n_resamples": 20}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def report():
    graph = pmar.ADMG([(X, Y), (X, S), (Z, Y), (Z, S), ("group", Y)])
    notes = pmar.Annotations({Z: {"description": NOTE}}, {(X, Y): {"reason": NOTE}})
    problem = pmar.Problem(
        graph, [X, "group"], Y, S, Z, annotations=notes, uncertain=[(Z, S)], name=X
    )
    table = pmar.Simulator(problem, 0, categorical={"group": 3}).sample(400)
    return pmar.report(problem, table, **QUICK)


def test_the_page_is_self_contained_and_names_stay_text(report):
    page = Page(report.to_html())
    assert page.tags.isdisjoint({"b", "script", "link", "img"})
    assert all(link.startswith("#") for link in page.links)
    assert all(text in page.text for text in (X, Y, Z, S, NOTE))
    assert re.findall("<h2>(.*?)</h2>", report.to_html())[0] == "Verdict: pmar"
    assert report.to_html().count("<svg") == 1 + 1 + 2 + 2  # graph, overlap, two panels twice


def test_markdown_renders_names_as_text(report, tmp_path):
    report.save(tmp_path / "my report.md")
    page = Page(MarkdownIt().enable("table").render((tmp_path / "my report.md").read_text("utf-8")))
    assert page.tags.isdisjoint({"b", "script", "a"})
    assert all(text in page.text for text in (X, Y, Z, S, NOTE))
    assert len(page.links) == 6
    assert all((tmp_path / link).is_file() for link in page.links)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(report, tmp_path):
    report.save(tmp_path / "report.tex")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "report.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert log.replace(b"\n", b"").count(b"<./report_figures/") == 6


def test_json_holds_the_same_results_as_the_functions(report, tmp_path):
    report.save(tmp_path / "report.json")
    record = json.loads((tmp_path / "report.json").read_text(), parse_constant=pytest.fail)
    problem = pmar.parse(json.dumps(record["graph"]))
    assert record["verdict"] == pmar.check(problem).to_dict()
    assert record["fragile_edges"] == [edge.to_dict() for edge in pmar.fragile_edges(problem)]
    assert [panel["feature"] for panel in record["curves"]] == [X, "group"]
    assert all(re.fullmatch("[0-9a-f]{64}", digest) for digest in record["sha256"].values())
    assert any("Positivity" in text for text in record["assumptions"])


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_fits_its_window_and_prints(report, width, tmp_path):
    # A frame sets the width, because a headless window cannot be as narrow as a phone.
    frame = report._repr_html_().replace("width: 100%", f"width: {width}px")
    measure = (
        "const page = frames[0].document.documentElement;"
        "document.title = page.scrollWidth - page.clientWidth + ' over'"
    )
    (tmp_path / "frame.html").write_text(
        f'<meta charset="utf-8"><body onload="{measure}">{frame}', "utf-8"
    )
    report.save(tmp_path / "page.html")
    browser = ["chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]
    browser += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    browser += [f"--user-data-dir={tmp_path / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    browser += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def run(flag, name):
        command = [*browser, flag, (tmp_path / name).as_uri()]
        return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout

    assert b"<title>0 over</title>" in run("--dump-dom", "frame.html")
    run(f"--print-to-pdf={tmp_path / 'page.pdf'}", "page.html")
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) <= 10


def test_without_data_a_labelled_simulation_is_shown_and_the_page_is_reproducible():
    first, second = (pmar.report(pmar.gallery("privileged"), **QUICK).to_html() for _ in range(2))
    assert "Simulated data, not yours" in first
    assert first == second


@pytest.mark.parametrize(
    ("edges", "privileged", "present", "absent"),
    [
        ("X -> Y; Y <-> S; Z -> Y", "Z", "adjusted (not valid)", "E[Y | X] ="),
        ("X -> Y; X -> S; Y -> Z; S -> Z", "Z", "Do not condition on Z", "corrected"),
        ("X -> Y; Z -> Y; Z -> S", (), "takes the cheapest Z available, {Z}", "not ignorable"),
        ("Z -> Y; Z -> S", "Z", "only the mean", "not valid"),
    ],
)
def test_every_status_gets_an_honest_report(edges, privileged, present, absent):
    problem = oracles.problem(edges, privileged)
    table = pmar.Simulator(problem, 0, binary="Y", overlap=0.1).sample(300)
    text = Page(pmar.report(problem, table, **QUICK).to_html()).text
    assert f"Verdict: {pmar.check(problem, 'Z').status}" in text
    assert present in text
    assert absent not in text


def test_an_external_table_needs_the_selection_rate_for_sensitivity():
    problem = pmar.gallery("cervical_screening")
    clinic, survey = pmar.Simulator(problem, 0, overlap=0.1).sample_external(400)
    for rate in (None, 0.5):
        html = pmar.report(problem, clinic, external=survey, selection_rate=rate, **QUICK).to_html()
        assert ("would cancel" in html) == bool(rate)


def test_the_methods_paragraph_says_what_was_really_done():
    problem = pmar.gallery("privileged")
    table = pmar.Simulator(problem, 0, overlap=0.2).sample(300)

    def paragraph(rows, **options):
        return pmar.report(problem, rows, n_resamples=0, **options).to_dict()["methods"]

    gappy = table.assign(Z=table.Z.shift(7))
    assert "We left out 7 rows" in paragraph(gappy, missing="drop")
    assert "Missing values of Z were imputed" in paragraph(gappy, missing="impute")
    assert "nothing could be corrected" in paragraph(table.dropna())
    assert "may be biased" in paragraph(table, method="naive")


def test_results_display_in_jupyter():
    problem = pmar.Problem(pmar.ADMG([(X, Y), (Y, S)]), X, Y, S)
    for item in (problem, pmar.check(problem)):
        page = Page(item._repr_html_())
        assert {"svg", "table"} <= page.tags
        assert X in page.text
    assert "No Z exists" in pmar.suggest(problem)._repr_html_()
