"""A real `causal-pmar edit` process, and a real Chromium to drive its page."""

import http.client
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

ROOT = Path(__file__).parents[2]
BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
PATIENCE = 60_000  # milliseconds; only a failing test waits so long
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Editor:
    def __init__(self, folder, *arguments):
        self.folder = folder
        (folder / "temp").mkdir(exist_ok=True)
        self.process = subprocess.Popen(
            [sys.executable, "-m", "causal_pmar", "edit", "--no-browser", *arguments],
            cwd=folder,
            env=os.environ
            | {
                "PYTHONPATH": str(ROOT),
                "TMPDIR": str(folder / "temp"),
                "XDG_STATE_HOME": str(folder / "state"),
            },
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )
        self.address = self.process.stdout.readline().strip()
        assert self.address, self.process.stderr.read()
        self.url = urlsplit(self.address)
        self.request("")

    def request(self, path, body=None, headers=None):
        """The status, body and headers. A path without a slash in front follows the token."""
        connection = http.client.HTTPConnection(self.url.netloc, timeout=120)
        path = path if path.startswith("/") else self.url.path + path
        body = json.dumps(body).encode() if isinstance(body, dict) else body
        try:
            connection.request("GET" if body is None else "POST", path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.read(), response.headers
        finally:
            connection.close()

    def ask(self, name, body=None, status=200):
        got, content, _ = self.request(f"api/{name}", body)
        assert got == status, content
        return json.loads(content)

    def stop(self):
        """Press Ctrl+C, and return what was written to stderr."""
        if self.process.stderr.closed:
            return ""
        self.process.send_signal(signal.SIGINT)
        try:
            errors = self.process.communicate(timeout=30)[1]
        finally:
            self.process.kill()
        assert self.process.returncode == 0, errors
        assert "Traceback" not in errors, errors
        assert "Warning" not in errors, errors
        return errors


def _editors(folder):
    started = []

    def start(*arguments):
        started.append(Editor(folder, *arguments))
        return started[-1]

    yield start
    for editor in started:
        editor.stop()


@pytest.fixture
def start_editor(tmp_path):
    yield from _editors(tmp_path)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """One editor of study.dag for a whole module."""
    for start in _editors(tmp_path_factory.mktemp("editor")):
        yield start("study.dag")


@pytest.fixture
def editor(request):
    """That editor, with no file yet and no draft.

    A page gets one of its own, since the last page's draft may still be on its way.
    """
    if "page" in request.fixturenames:
        return request.getfixturevalue("start_editor")("study.dag")
    running = request.getfixturevalue("running")
    (running.folder / "study.dag").unlink(missing_ok=True)
    for draft in running.ask("drafts"):
        running.ask("discard", draft)
    return running


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        lack = "the editor's page was not tested: no chromium on PATH"
        (pytest.fail if os.environ.get("PMAR_REQUIRE_BROWSER") else pytest.skip)(lack)
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A laptop's window. A script error, a breach of policy or a foreign request fails the test."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(PATIENCE)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    context.on("request", lambda r: "//127.0.0.1:" in r.url or faults.append(r.url))
    yield page
    context.close()
    assert not faults
