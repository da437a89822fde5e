"""The command, and whom its server answers."""

import base64
import signal
import socket

import pytest

import causal_pmar as pmar
from causal_pmar.cli import main
from causal_pmar.editor.drafts import Drafts
from causal_pmar.editor.routes import MOST_JSON, MOST_TABLE
from causal_pmar.editor.server import serve
from causal_pmar.editor.session import Session
from causal_pmar.formats.gallery import gallery_file

LOAN = gallery_file("loan").read_text("utf-8")
SAVE = {"text": LOAN, "revision": ""}


def test_it_listens_on_loopback_only_with_a_new_token_each_time(monkeypatch):
    bound, addresses = [], []
    monkeypatch.setattr("uvicorn.Server.run", lambda _, found: bound.append(found[0].getsockname()))
    for _ in range(2):
        serve(Session(), 0, addresses.append)
    assert {host for host, _ in bound} == {"127.0.0.1"}
    first, second = (address.split("/")[3] for address in addresses)
    assert first != second
    assert len(first) >= 32


def test_nothing_is_served_without_the_token(editor):
    token = editor.url.path.strip("/")
    for prefix in ("", f"/{token[:-1]}", f"/{token}x", "/%C3%A9"):
        for path, body in (
            ("/", None),
            ("/main.js", None),
            ("/api/file", None),
            ("/api/save", SAVE),
        ):
            status, content, _ = editor.request(prefix + path, body)
            assert status == 403
            assert token.encode() not in content
    assert not (editor.folder / "study.dag").exists()


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "example.test:{}"},
        {"Host": "127.0.0.1.example.test:{}"},
        {"Origin": "http://example.test"},
        {"Origin": "http://127.0.0.1:{}0"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_a_foreign_host_or_origin_is_refused(editor, header):
    header = {name: value.format(editor.url.port) for name, value in header.items()}
    assert editor.request("api/save", SAVE, header)[0] == 403
    assert not (editor.folder / "study.dag").exists()
    assert editor.request("api/save", SAVE, {"Origin": f"http://{editor.url.netloc}"})[0] == 200


def test_no_request_names_a_file(editor):
    for path in ("../routes.py", "..%2Froutes.py", "types.d.ts", "study.dag"):
        assert editor.request(path)[0] == 404
    editor.ask("save", SAVE | {"path": "other.dag", "name": "other.dag"})
    editor.ask("upload?name=../other.csv", b"a\n1\n")
    assert {path.name for path in editor.folder.iterdir()} <= {"study.dag", "temp", "state"}
    assert not list(editor.folder.rglob("other*"))


def test_requests_are_limited(editor):
    for path, limit in (("api/view", MOST_JSON), ("api/upload", MOST_TABLE)):
        assert editor.request(path, b"", {"Content-Length": str(limit + 1)})[0] == 413
    undeclared = iter([b" " * MOST_JSON, b"{}"])
    assert editor.request("api/view", undeclared)[0] == 413
    many = "dag { " + "; ".join(f"n{i}" for i in range(201)) + " }"
    assert "up to 200 nodes" in editor.ask("view", {"text": many}, 400)["error"]


@pytest.mark.parametrize(
    "body", [b"", b"[]", b"\xff", b'{"text": 3}', b'{"edit": []}', b'{"places": {"a": [NaN, 1]}}']
)
def test_a_malformed_request_gets_a_message(editor, body):
    assert "request" in editor.ask("view", body, 400)["error"]


def test_every_format_is_exported(editor):
    starts = {"svg": b"<?xml", "png": b"\x89PNG", "pdf": b"%PDF", "dagitty": LOAN.encode()}
    for format in ("dot", "json", "tikz", "mermaid"):
        starts[format] = pmar.dumps(pmar.parse(LOAN), format).encode()
    assert set(editor.ask("start")["formats"]) == set(starts)
    for format, start in starts.items():
        content = editor.ask("export", {"text": LOAN, "format": format})["content"]
        assert base64.b64decode(content).startswith(start)


@pytest.mark.parametrize("how", ["SIGINT", "SIGHUP", "SIGKILL"])
def test_however_it_ends_the_drafts_stay_and_the_uploads_go(start_editor, how, monkeypatch):
    editor = start_editor("study.dag")
    for tab, text in (("1", "a -> b"), ("2", "a -> c")):
        editor.ask("draft", {"tab": tab, "text": text, "saved": ""})
    editor.ask("draft", {"tab": "3", "text": "", "saved": ""})
    editor.ask("upload?name=t.csv", b"a\n1\n")
    assert list((editor.folder / "temp").glob("causal-pmar-*/*"))
    editor.process.send_signal(getattr(signal, how))
    errors = editor.process.communicate(timeout=60)[1]  # its children hold the pipe until they end
    assert ("not saved:\n\na -> b" in errors) == (how != "SIGKILL")
    assert "Traceback" not in errors
    assert not list((editor.folder / "temp").iterdir())
    monkeypatch.setenv("XDG_STATE_HOME", str(editor.folder / "state"))
    later = Session(str(editor.folder / "study.dag")).drafts
    assert [draft.text for draft in later.newest_first()] == ["a -> c", "a -> b"]
    assert not Session(str(editor.folder / "other.dag")).drafts.newest_first()
    later.saved("a -> c", "renamed")
    assert [draft.text for draft in Drafts("renamed").newest_first()] == ["a -> b"]


def test_save_as_makes_only_a_new_graph_file_in_the_same_folder(start_editor):
    editor = start_editor("study.dag")
    editor.ask("save", SAVE)
    for name in ("", "../up.dag", "temp/in.dag", ".hidden", "study.dag", "study"):
        assert "name" in editor.ask("save_as", {"text": "a -> b", "name": name}, 400)["error"]
    made = editor.ask("save_as", {"text": "a -> b", "name": "second.json"})
    assert '"directed"' in (editor.folder / made["name"]).read_text("utf-8")
    stale = SAVE | {"revision": made["revision"], "shown_as": "study.dag"}
    assert "Another tab" in editor.ask("save", stale, 400)["error"]
    editor.ask("save", stale | {"shown_as": "second.json"})
    assert pmar.load(editor.folder / "second.json") == pmar.load(editor.folder / "study.dag")


def test_bad_arguments_get_one_message(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("a,b\n1,2\n")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, words in [
            (["--port", str(taken.getsockname()[1])], "Cannot listen on port"),
            (["--port", "70000"], "at most 65535"),
            (["--data", "absent.csv"], "no file absent.csv"),
            (["picture.tex"], "end it in .dag"),
            (["."], "not a file"),
            (["t.csv", "--data", "t.csv"], "overwrite the input"),
        ]:
            assert main(["edit", "--no-browser", *arguments]) == 2
            assert words in capsys.readouterr().err
