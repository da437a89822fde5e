"""The page in a real browser, used as a person would: by what its controls are called."""

import random
import re
import shlex

import pytest
from playwright.sync_api import expect

import causal_pmar as pmar
from causal_pmar.cli import main
from causal_pmar.formats.gallery import gallery_file

LOAN = gallery_file("loan").read_text("utf-8")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def node(page, name):
    drawing = page.get_by_role("application", name="Drawing")
    return drawing.get_by_role("button", name=re.compile(rf"^{re.escape(name)}(,|$)"))


def text(page):
    return page.get_by_label("Graph text")


def expect_verdict(page, words):
    expect(page.get_by_role("status", name="Verdict")).to_contain_text(words)


def expect_text(page, words):
    expect(text(page)).to_have_value(re.compile(re.escape(words)))


def save(page):
    button(page, "Save").click()
    expect(page.get_by_text("Saved", exact=True)).to_be_visible()


def downloaded(page, link):
    with page.expect_download() as download:
        page.get_by_role("link", name=link).click()
    return download.value.path()


@pytest.fixture
def loan(editor, page):
    """The loan graph's file, open in the page."""
    (path := editor.folder / "study.dag").write_text(LOAN, "utf-8")
    page.goto(editor.address)
    expect_verdict(page, "Verdict: pmar")
    return path


def test_draw_the_loan_graph_choose_z_undo_save_and_reopen(editor, page, start_editor):
    page.goto(editor.address)
    expect_verdict(page, "No verdict yet")
    gallery = pmar.gallery("loan")
    for name in gallery.graph.nodes:
        x, y = gallery.annotations.position(name)
        page.get_by_label("Drawing").dblclick(position={"x": 100 + 240 * x, "y": 80 + 170 * y})
        page.keyboard.type(name + "\n")
        expect(node(page, name)).to_be_focused()
    for tool, pairs in (
        ("Cause", gallery.graph.directed),
        ("Shared cause", gallery.graph.bidirected),
    ):
        button(page, tool).click()
        for a, b in pairs:
            node(page, a).click()
            node(page, b).click()
    button(page, "Select").click()
    for name, role in (
        ("record", "Feature X"),
        ("default", "Response Y"),
        ("approved", "Selection S"),
    ):
        node(page, name).click()
        page.get_by_role("radio", name=role).click()
    expect_verdict(page, "Verdict: nonignorable")
    lit = page.get_by_role("button", name="on the open path")
    expect(lit).to_have_text([re.compile("^advice → approved"), re.compile("^advice ↔ default")])

    button(page, "Try in Z").click()
    node(page, "score").click()
    expect(page.get_by_text("score is redundant")).to_be_visible()
    expect_verdict(page, "Verdict: nonignorable")
    node(page, "advice").click()
    expect_verdict(page, "Verdict: pmar")
    expect(lit).to_have_count(0)
    button(page, "Undo").click()
    expect_verdict(page, "Verdict: nonignorable")
    button(page, "Redo").click()
    expect_verdict(page, "Verdict: pmar")
    button(page, "Undo").click()
    expect_verdict(page, "Verdict: nonignorable")
    button(page, "Use the suggested Z").click()
    expect_verdict(page, "Verdict: pmar")

    save(page)
    saved = pmar.load(path := editor.folder / "study.dag")
    assert saved == gallery.replace(costs={})
    assert saved.annotations.position("record") == pytest.approx((1, 2.5), abs=0.02)
    page.goto(start_editor(str(path)).address)
    expect_verdict(page, "Verdict: pmar")
    expect(text(page)).to_have_value(path.read_text("utf-8"))


def test_the_keyboard_alone_draws_a_graph(editor, page):
    page.goto(editor.address)
    expect(button(page, "Add the first node")).to_be_visible()
    for name in "XYS":
        page.keyboard.type(f"n{name}\n")
        expect(node(page, name)).to_be_focused()
    expect_verdict(page, "Verdict: ignorable, but are all edges drawn?")
    for key in ("a", "Tab", "Tab", "Enter", "Shift+Tab", "Shift+Tab", "Enter"):
        page.keyboard.press(key)
    expect_text(page, "Y -> S")
    expect_verdict(page, "Verdict: nonignorable")
    before = node(page, "S").bounding_box()
    for key in ("Escape", "Shift+ArrowDown", "F2"):
        page.keyboard.press(key)
    page.keyboard.type("seen\n")
    expect(node(page, "seen")).to_be_focused()
    assert node(page, "seen").bounding_box()["y"] == pytest.approx(before["y"] + 60, abs=2)
    # From Selection S past Response Y to Feature X, and back, without taking Y's role.
    for key in ("Enter", "Tab", "ArrowLeft", "ArrowLeft", "Space"):
        page.keyboard.press(key)
    expect(node(page, "seen")).to_have_accessible_name("seen, feature X")
    expect(node(page, "Y")).to_have_accessible_name("Y, response Y")
    for key in ("ArrowRight", "ArrowRight", "Space"):
        page.keyboard.press(key)
    expect_verdict(page, "Verdict: nonignorable")
    page.keyboard.press("Escape")
    page.keyboard.press("Delete")
    expect_verdict(page, "No verdict yet")
    page.keyboard.press("Control+z")
    page.keyboard.press("Control+s")
    expect(page.get_by_text("Saved", exact=True)).to_be_visible()
    assert pmar.load(editor.folder / "study.dag").graph.directed == (("Y", "seen"),)


def test_the_forms_and_dragging_change_only_what_they_concern(loan, page):
    node(page, "score").drag_to(page.get_by_label("Drawing"), target_position={"x": 90, "y": 450})
    node(page, "advice").click()
    page.get_by_label("Cost").fill("7")
    page.get_by_label("Columns", exact=True).fill('note_*, "a, b"')
    page.get_by_label("Type").select_option("categorical")
    page.get_by_label("Name", exact=True).fill("opinion")
    page.get_by_role("radio", name="No role").click(delay=150)
    expect_verdict(page, "Verdict: nonignorable")
    page.get_by_role("checkbox", name="opinion").click()
    button(page, "score → approved").press("Enter")
    page.get_by_label("Uncertain").click()
    page.get_by_label("Show fragile edges").click()
    button(page, "score → default, absent").press("Enter")
    page.get_by_label("Why is this edge absent?").fill("Nobody acts on it")
    save(page)

    saved = pmar.load(loan)
    assert (saved.privileged, saved.costs) == (("opinion",), {"opinion": 7})
    assert (saved.columns, saved.types) == (
        {"opinion": ("note_*", "a, b")},
        {"opinion": "categorical"},
    )
    assert saved.uncertain == (("score", "->", "approved"),)
    assert saved.annotations.absent == {("score", "->", "default"): "Nobody acts on it"}
    assert saved.annotations.position("score")[0] < 0.1
    untouched = [line for line in LOAN.splitlines() if not re.search("^  .*(score|advice) ", line)]
    assert set(untouched) <= set(loan.read_text("utf-8").splitlines())


def test_a_cycle_or_a_typo_gets_a_message_and_loses_nothing(loan, page):
    button(page, "Cause").click()
    node(page, "approved").drag_to(node(page, "record"))
    expect(page.get_by_role("alert")).to_contain_text("would make a cycle")
    expect(text(page)).to_have_value(LOAN)

    text(page).fill(typo := LOAN.replace("}", "default -> }"))
    expect(page.get_by_text("Line 20, column")).to_be_visible()
    expect_verdict(page, "The text has a mistake")
    button(page, "Save").click()
    expect(page.get_by_role("alert")).to_contain_text("Mend it")
    page.reload()
    expect(text(page)).to_have_value(typo)
    expect(node(page, "score")).to_be_visible()
    assert loan.read_text("utf-8") == LOAN

    text(page).fill(LOAN.replace("}", "default -> }"))
    for key in ("Control+End", "ArrowLeft", "ArrowLeft"):
        page.keyboard.press(key)
    page.keyboard.type("approved")
    expect(button(page, "default → approved, on the open path")).to_be_attached()
    expect(text(page)).to_have_value(LOAN.replace("}", "default -> approved}"))


def test_unsaved_work_survives_and_a_changed_file_is_asked_about(loan, page, editor):
    def holds_the_change(response):
        return response.url.endswith("/draft") and response.request.post_data_json["text"] != LOAN

    with page.expect_response(holds_the_change):
        page.get_by_role("checkbox", name="score").click()
    loan.write_text(theirs := LOAN.replace("cost=40", "cost=41"), "utf-8")
    other = page.context.new_page()
    other.goto(editor.address)
    expect(node(other, "score")).to_have_accessible_name("score, in Z")
    other.close()
    page.reload()
    button(page, "Save").click()
    button(page, "Load the one on disk").click()
    expect(text(page)).to_have_value(theirs)
    button(page, "Undo").click()
    expect(node(page, "score")).to_have_accessible_name("score, in Z")

    loan.write_text(theirs + "# more\n", "utf-8")
    button(page, "Save").click()
    expect(page.get_by_role("dialog")).to_contain_text("changed on disk")
    assert loan.read_text("utf-8") == theirs + "# more\n"
    button(page, "Overwrite it with mine").click()
    expect(page.get_by_text("Saved", exact=True)).to_be_visible()
    assert pmar.load(loan).privileged == ("advice", "score")


def test_names_stay_text_and_the_page_fits_and_names_its_controls(loan, page):
    markup = "<img src=x onerror=alert(1)>"
    button(page, "Start from…").click()
    page.get_by_label("Pasted text").fill(
        f'X -> Y; "{markup}" -> {{ Y S }} [reason="{markup}"]; __proto__ -> Y'
    )
    button(page, "Use this text").click()
    expect(page.get_by_text(f"is {{{markup}}}")).to_be_visible()
    node(page, markup).click()
    expect(page.get_by_label("Name", exact=True)).to_have_value(markup)
    expect(page.locator("img")).to_have_count(0)
    controls = "button|textbox|combobox|checkbox|radio|tab|link"
    assert not re.findall(rf'- ({controls})\b(?! ")', page.locator("body").aria_snapshot())
    size = page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]")
    assert size == [1366, 768]

    button(page, "Start from…").click()
    button(page, "two_phase").click()
    expect(node(page, "attended")).to_have_accessible_name("attended, stage 2 · if invited")
    button(page, "Export…").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="JSON").click()
    assert download.value.suggested_filename == "study.json"
    assert pmar.load(download.value.path()) == pmar.gallery("two_phase")


def test_a_table_gives_nodes_estimates_a_report_and_a_model(editor, page, tmp_path):
    rows = pmar.Simulator(pmar.gallery("loan"), 0, mechanism="linear", overlap=0.3).sample(300)
    rows = rows[list(pmar.gallery("loan").graph.nodes)]
    rows.fillna(-99).to_csv(table := tmp_path / "loans.csv", index=False, sep=";", decimal=",")
    page.goto(editor.address)
    button(page, "Start from…").click()
    with page.expect_file_chooser() as chooser:
        button(page, "A table's columns…").click()
    chooser.value.set_files(table)
    button(page, "Untick these").click()
    page.get_by_label("Find a column").fill("cor")
    button(page, "Tick these").click()
    button(page, "Add as one node").click()
    expect(page.get_by_role("dialog").get_by_role("alert")).to_have_text("A node needs a name.")
    page.get_by_label("Name of the group").fill("file")
    button(page, "Add as one node").click()
    expect_text(page, 'file [columns="record, score"]')
    expect(node(page, "file")).to_have_accessible_name("file, several columns")
    button(page, "Undo").click()
    expect(node(page, "file")).to_have_count(0)
    button(page, "Start from…").click()
    button(page, "A table's columns…").click()
    button(page, "Add a node for each").click()
    page.get_by_role("group", name="Response Y").get_by_role("button", name="default").click()
    expect_text(page, "default [outcome]")
    page.get_by_role("group", name="Selection S").get_by_role("button", name="A new node").click()
    page.keyboard.type("kept\n")
    expect(node(page, "kept")).to_have_accessible_name("kept, selection S")

    text(page).fill(LOAN)
    page.get_by_role("tab", name="Data").click()
    page.get_by_text("Reading and study design").click()
    page.get_by_label("Codes for missing").fill("-99")
    page.keyboard.press("Enter")
    expect(page.get_by_role("table", name="Columns")).to_contain_text("advice")
    page.get_by_text("Intervals and fitting").click()
    page.get_by_label("Learner").select_option("linear")
    button(page, "Write the report").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    button(page, "Cancel").click()
    expect(page.get_by_text("Cancelled.")).to_be_visible()
    assert editor.request("report.html")[0] == 404
    button(page, "Estimate").press("Enter")
    mean = page.get_by_role("table", name="Estimates").get_by_role("cell").nth(2)
    expect(mean).to_be_visible(timeout=240_000)
    expect(button(page, "Estimate")).to_be_focused()
    button(page, "Fit the model").click()
    assert pmar.load_model(downloaded(page, "Download the model")).predict(rows).shape == (300,)

    button(page, "Write the report").click()
    with page.expect_popup() as popup:
        page.get_by_role("link", name="Open the report").click()
    expect(popup.value.get_by_role("heading", level=1)).to_contain_text("Assumptions report")
    expect(popup.value.get_by_text(mean.inner_text()).first).to_be_visible()
    node(page, "advice").press("Delete")
    expect(page.get_by_text("This is for an earlier graph").first).to_be_visible()


def test_sets_and_paths_are_stepped_through_and_no_button_drops_the_focus(loan, page):
    def press(control):
        control.press("Enter")
        expect(page.locator("[aria-busy=true]")).to_have_count(0)

    text(page).fill("dag { X -> Y; a -> Y; a -> b -> S; c -> Y; c -> S; a [cost=5] }")
    expect(page.get_by_text("Open path 1 of 2")).to_be_visible()
    press(button(page, "Next"))
    expect(button(page, "b → S, on the open path")).to_be_attached()
    expect(button(page, "Next")).to_be_focused()
    press(page.get_by_text("All 2 minimal sets"))
    press(button(page, "a, c"))
    expect(node(page, "a")).to_have_accessible_name("a, in Z")
    expect(button(page, "a, c")).to_be_focused()
    press(button(page, "Use the suggested Z"))
    expect(page.get_by_role("tabpanel", name="Why")).to_be_focused()
    node(page, "a").click()
    press(button(page, "Delete node"))
    expect(page.get_by_role("region", name="Details")).to_be_focused()


def choose(page, control, path):
    with page.expect_file_chooser() as chooser:
        control.click()
    chooser.value.set_files(path)


def test_buttons_mend_a_trial_and_its_command_repeats_it(start_editor, page, tmp_path, monkeypatch):
    editor = start_editor()
    rows = pmar.Simulator(pmar.gallery("trial"), 0, mechanism="linear", overlap=0.3).sample(600)
    rows[["severity"]].to_csv(tmp_path / "registry.csv", index=False)
    rows = rows.query("joined == 1")[["treatment", "severity", "recovery"]]
    rows = rows.assign(gain=rows.recovery.mask(rows.index % 9 == 0, -999)).drop(columns="recovery")
    rows.to_csv(tmp_path / "trial.csv", index=False)
    page.goto(editor.address)
    button(page, "Start from…").click()
    button(page, "trial").click()
    button(page, "Go on to your data").click()
    choose(page, page.locator("#choose-table"), tmp_path / "trial.csv")
    button(page, "Read recovery from the column gain").press("Enter")
    expect(page.get_by_role("table", name="Columns")).to_contain_text("gain")
    expect(page.get_by_role("tabpanel", name="Data")).to_be_focused()
    button(page, "Read -999 in gain as missing").click()
    expect(page.get_by_role("table", name="Columns")).to_contain_text("missing: -999")

    choose(page, page.get_by_role("button", name="External table"), tmp_path / "registry.csv")
    expect(page.get_by_text("with registry.csv")).to_be_visible()
    page.get_by_label("The causal effect of").select_option("treatment")
    page.get_by_label("The level for treatment").fill("1")
    page.keyboard.press("Tab")
    expect(page.get_by_label("Coefficients")).to_be_focused()
    button(page, "Estimate").click()
    expect(page.get_by_role("table", name="Estimates")).to_contain_text("treatment: 0 vs 1")
    button(page, "Save As…").click()
    page.get_by_label("File name").fill("my trial.dag")
    button(page, "Save the file").click()
    expect(page.locator("#command-estimate")).to_contain_text("my trial.dag")
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(page.locator("#command-estimate").inner_text())[1:]) == 0
    written = (tmp_path / "estimates.csv").read_bytes()
    assert written == downloaded(page, "Download the estimates").read_bytes()
    button(page, "Remove registry.csv").click()
    expect(page.get_by_text("This is for an earlier graph")).to_be_visible()


CROSSED = """() => {
  const item = (element) => JSON.parse(element.dataset.item);
  const nodes = [...document.querySelectorAll("#drawing > .node")];
  const boxes = nodes.map((n) => [item(n), n.querySelector(".shape").getBoundingClientRect()]);
  return [...document.querySelectorAll("#drawing > .edge")].flatMap((edge) => {
    const line = edge.querySelector(".line");
    const [length, onScreen] = [line.getTotalLength(), line.getScreenCTM()];
    const points = Array.from({ length: 100 }, (_, i) =>
      line.getPointAtLength((i * length) / 100).matrixTransform(onScreen));
    const holds = (box) =>
      points.some(({ x, y }) => x > box.left && x < box.right && y > box.top && y < box.bottom);
    return boxes.filter(([name, box]) => !item(edge).includes(name) && holds(box)).map(([n]) => n);
  });
}"""


def test_after_tidy_no_edge_runs_through_a_node_and_names_can_be_read(loan, page):
    rng = random.Random(0)
    edges = [(j, i) for i in range(2, 30) for j in (0, rng.randrange(1, 1 + i // 2))]
    text(page).fill("dag {\n" + "".join(f"gene{a} -> gene{b}\n" for a, b in edges) + "}")
    expect(node(page, "gene29")).to_be_attached()
    button(page, "Tidy").click()
    expect_text(page, "pos=")
    assert page.evaluate(CROSSED) == []
    assert 14 * page.evaluate("document.getElementById('drawing').getScreenCTM().a") >= 10


def test_the_banner_answers_the_question_and_is_never_green_over_a_biased_mean(loan, page):
    def expect_banner(look, words):
        expect_verdict(page, words)
        expect(page.get_by_role("status", name="Verdict")).to_have_class(look)

    graph = "dag { age [exposure]; pressure [outcome]; seen [selected]; age -> {pressure seen} %s }"
    text(page).fill(graph % "")
    expect_banner("good", "The bias can be corrected for the mean of pressure.")
    button(page, "The regression of pressure on age").click()
    expect_banner("doubt", "No correction is needed for the regression of pressure on age. But")
    text(page).fill(graph % "; weight -> {pressure seen}")
    expect_banner("bad", "Still biased, but correctable")
    text(page).fill(graph % "; age <-> pressure")
    page.get_by_label("Or the effect of").select_option("age")
    expect_banner("bad", "for the effect of age on pressure")

    text(page).fill(graph % "; presure -> seen")
    button(page, "The mean of pressure").click()
    expect_banner("doubt", "but is a name misspelt?")
    button(page, "Merge presure into pressure").click()
    expect_banner("bad", "Selection bias may remain for the mean of pressure")
    expect_text(page, "pressure -> seen")

    text(page).fill("dag { x [exposure]; y [outcome]; x -> y -> reviewed }")
    page.get_by_label("What has gaps").select_option("x")
    page.get_by_label("It is known only if").select_option("reviewed")
    expect(page.get_by_text("Rows with reviewed = 0 have no x")).to_be_visible()
    expect_banner("good", "No correction is needed for the mean of y")

    text(page).fill(cases := gallery_file("case_control").read_text("utf-8"))
    button(page, "A model's coefficients").click()
    expect_banner("doubt", "No correction is needed for an odds ratio. But the mean")
    text(page).fill(cases.replace("dag {", "dag { prevalence=0.1"))
    expect_banner("good", "The bias can be corrected for a model's coefficients. By the graph")
