"""Saving: only over what was read, and never over more than a graph."""

import json

import pytest

import causal_pmar as pmar
from causal_pmar.editor.document import Changed, Document

TEXT = "# mine\ndag {\n  X -> Y\n  Z -> S\n}\n"


def test_the_text_is_saved_as_it_stands_with_the_files_line_endings(tmp_path):
    (path := tmp_path / "g.dag").write_bytes(TEXT.replace("\n", "\r\n").encode())
    text, revision = (document := Document(str(path))).read()
    assert text == TEXT
    assert document.save(text.replace("Z", "W"), revision) == document.read()[1]
    assert path.read_bytes() == TEXT.replace("Z", "W").replace("\n", "\r\n").encode()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("before", "after"), [(TEXT, "A -> B"), (None, "A -> B"), (TEXT, None)])
def test_a_file_that_changed_appeared_or_went_is_saved_only_when_that_is_known(
    tmp_path, before, after
):
    path = tmp_path / "g.dag"
    if before:
        path.write_text(before)
    revision = (document := Document(str(path))).read()[1]
    path.write_text(after) if after else path.unlink()
    with pytest.raises(Changed) as changed:
        document.save("C -> D", revision)
    assert (path.read_text() if path.exists() else None) == after
    document.save("C -> D", changed.value.revision)
    assert path.read_text() == "C -> D"


def test_a_file_keeps_its_format(tmp_path):
    Document(str(path := tmp_path / "new.json")).save(TEXT, "")
    assert json.loads(path.read_text())["directed"] == [["X", "Y"], ["Z", "S"]]


@pytest.mark.parametrize(
    ("content", "text", "words"),
    [
        ("g <- dagitty('dag { X -> Y }')\nplot(g)\n", TEXT, "read but not written"),
        (TEXT, "dag { X -> Y -> X }", "cycle"),
    ],
)
def test_a_script_is_not_overwritten_nor_a_mistake_saved(tmp_path, content, text, words):
    (path := tmp_path / "g.txt").write_text(content)
    document = Document(str(path))
    with pytest.raises(pmar.PmarError, match=words):
        document.save(text, document.read()[1])
    assert path.read_text() == content
