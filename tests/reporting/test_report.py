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
from tests.inference import cases

X, Y, Z, S = "<b>R&D_$1%", "=1+1", r"$\bad{#}$ *ÿ*|Ŷ", "[s](x)"
NOTE = "</td><script>alert(1)</script> 100% & ~^"
FIGURES = 4 + 2 + 2  # the stages, overlap, balance, the graph, and two panels twice
QUICK = {"learner": "linear", "repeats": 1}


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
    return pmar.report(problem, table, n_resamples=20, **QUICK)


def test_the_page_is_self_contained_and_names_stay_text(report):
    page = Page(report.to_html())
    assert page.tags.isdisjoint({"b", "script", "link", "img"})
    assert all(link.startswith("#") for link in page.links)
    assert all(text in page.text for text in (X, Y, Z, S, NOTE))
    summary = opening(report)
    assert "Who is missing" in summary
    assert not re.search("(?i)pmar|⊥|δ", summary)
    assert page.text.count("PMAR stands for") == 1
    assert report.to_html().count("<svg") == FIGURES


def test_markdown_renders_names_as_text(report, tmp_path):
    report.save(tmp_path / "my report.md")
    page = Page(MarkdownIt().enable("table").render((tmp_path / "my report.md").read_text("utf-8")))
    assert page.tags.isdisjoint({"b", "script", "a"})
    assert all(text in page.text for text in (X, Y, Z, S, NOTE))
    assert len(page.links) == FIGURES
    assert all((tmp_path / link).is_file() for link in page.links)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(report, tmp_path):
    report.save(tmp_path / "report.tex")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "report.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert log.replace(b"\n", b"").count(b"<./report_figures/") == FIGURES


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
        ("X -> Y; X -> S; Y -> Z; S -> Z", "Z", "Do not condition on Z", "not valid"),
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
        return pmar.report(problem, rows, n_resamples=0, learner="linear", **options).to_dict()[
            "methods"
        ]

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


def opening(report):
    return Page(report.to_html().split("<section>")[1]).text


def test_the_report_opens_with_the_numbers_of_estimate_and_the_warnings():
    table, asked = cases.table(600), {"effect": "A", "by": "g", **QUICK}
    table["g"] = table.index % 2
    report = pmar.report(cases.PROBLEM, table, **asked)
    with pytest.warns(pmar.PmarWarning):
        expected = pmar.estimate(cases.PROBLEM, table, **asked)
    assert report.estimates.table.equals(expected.table)
    assert report.to_dict()["estimates"]["estimates"] == expected.to_dict()["estimates"]
    assert f"(A: 1 vs 0) is {expected.table.estimate[3]:.2f}" in opening(report)
    assert "'g' is not known to be a function" in opening(report)
    assert "For the effect: A and Y have no common cause that is not" in Page(report.to_html()).text


def test_an_effect_that_the_graph_refuses_is_a_caution_and_the_mean_stays():
    problem = pmar.parse(f"{cases.ROLES} C [latent] {cases.EDGES}")
    report = pmar.report(problem, cases.table(400), effect="A", n_resamples=0, **QUICK)
    assert "A ← C → Y stays open" in opening(report)
    assert list(report.estimates.table.quantity) == ["mean"]


def test_a_wide_binary_table_gets_few_curves_and_the_quality_of_its_risks():
    names = ", ".join(f"b{i}" for i in range(12))
    problem = pmar.parse(
        f'X [exposure, columns="{names}"]; Y [outcome, type=binary]; Z [adjusted]; S [selected]; '
        'X -> {Y S}; Z -> {Y S}; "no Y -> S" = "It comes later"'
    )
    table = pmar.Simulator(problem, 0, mechanism="linear", overlap=0.2).sample(700)
    report = pmar.report(problem, table, n_resamples=0, **QUICK)
    html, scores = report.to_html(), report.to_dict()["scores"]["folds"]
    assert "the 6 features that move it most" in html
    auc = next(score["value"] for score in scores if score["score"] == "auc")
    assert f'AUC</td><td class="number">{auc:.3f}' in html
    assert ">It comes later</td>" in html
    assert "No reason is recorded for the absence of S → Y and S ↔ Y" in Page(html).text


def test_stages_are_a_flow_with_the_tables_counts():
    problem = pmar.gallery("two_phase")
    table = pmar.Simulator(problem, 0, overlap=0.3).sample(900)
    text = Page(pmar.report(problem, table, n_resamples=0, **QUICK).to_html()).text
    assert f"Stage 1: {900 - table.invited.sum()} of 900 leave" in text
    assert f"{table.diagnosis.count()} rows" in text
    assert "E[Y | X] = E[ E[ E[Y | X, W2, S1 = S2 = 1] | X, W1, S1 = 1] | X]" in text
    assert "Simulated data" in pmar.report(problem, **QUICK).to_html()


def test_balance_is_plotted(tmp_path):
    model = pmar.build_estimator(cases.PROBLEM, learner="linear").fit(cases.table(500))
    balance = pmar.balance(model)
    before, after = balance.plot(tmp_path / "balance.svg").axes[0].lines[-2:]
    assert sorted(before.get_xdata()) == sorted(balance.table.before)
    assert sorted(after.get_xdata()) == sorted(balance.table.after)
    assert "after weighting" in (tmp_path / "balance.svg").read_text()
