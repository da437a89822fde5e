"""Whatever closes or stops, the user's work can be had again."""

from pathlib import Path

from playwright.sync_api import expect

import causal_pmar as pmar
from tests.editor.test_page import LOAN, button, expect_text, expect_verdict, node, text


def opened(context, editor):
    page = context.new_page()
    with page.expect_response("**/api/draft"):
        page.goto(editor.address)
    return page


def until_kept(page, words):
    return page.expect_response(lambda r: r.url.endswith("/draft") and words in r.request.post_data)


def test_two_tabs_and_a_box_that_has_the_focus_lose_nothing(editor, page):
    (editor.folder / "study.dag").write_text(LOAN, "utf-8")
    first, second = opened(page.context, editor), opened(page.context, editor)
    node(first, "advice").click()
    first.get_by_label("Description").fill("typed before a reload")
    first.reload()
    expect_text(first, "typed before a reload")
    node(first, "score").click()
    with until_kept(first, "still typing"):
        first.get_by_label("Description").fill("still typing")
    with until_kept(second, "second tab"):
        text(second).fill(LOAN + "# second tab\n")
    first.close()
    second.close()

    page.goto(editor.address)
    expect_text(page, "# second tab")
    button(page, "Other unsaved versions…").click()
    button(page, "Show this version").first.click()
    expect_text(page, "still typing")
    expect_text(page, "typed before a reload")
    button(page, "Undo").click()
    expect_text(page, "# second tab")


def test_save_as_and_then_a_download_when_the_server_is_gone(start_editor, page):
    page.goto((editor := start_editor()).address)
    expect_verdict(page, "No verdict yet")
    text(page).fill(LOAN)
    node(page, "advice").click()
    page.get_by_label("Cost").fill("7")
    page.keyboard.press("Control+s")
    page.get_by_label("File name").fill("mine")
    page.keyboard.press("Enter")
    expect(page).to_have_title("mine.dag · causal-pmar")
    assert pmar.load(editor.folder / "mine.dag").costs["advice"] == 7

    assert "not saved" not in editor.stop()
    text(page).fill(later := LOAN + "# too late\n")
    expect_verdict(page, "The editor has stopped")
    button(page, "Save").click()
    with page.expect_download() as download:
        page.get_by_role("alert").get_by_role("button", name="Download the text").click()
    assert download.value.suggested_filename == "mine.dag"
    assert Path(download.value.path()).read_text("utf-8") == later


def test_a_draft_that_arrives_after_the_saving_is_not_called_unsaved(editor, page):
    page = opened(page.context, editor)
    delayed = []

    def delay_the_unsaved(route):
        draft = route.request.post_data_json
        if draft["text"] == draft["saved"]:
            route.continue_()
        else:
            delayed.append(draft)
            route.fulfill(json=True)

    page.route("**/api/draft", delay_the_unsaved)
    with until_kept(page, "Loan approval"):
        text(page).fill(LOAN)
    button(page, "Save").click()
    expect(page).to_have_title("study.dag · causal-pmar")
    editor.ask("draft", delayed[-1])
    assert editor.ask("drafts") == []
