"""How soon the verdict follows an edit, in a real browser with a real server, on 50 nodes.

The clock runs in the page: from the event, to the frame after the one with the new verdict. The
peer is the same measurement on the loan graph, which shows what the browser and the machine cost.
"""

from __future__ import annotations

import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from statistics import median, quantiles

from measure import show
from playwright.sync_api import Page, expect, sync_playwright

from causal_pmar.formats.gallery import gallery_file

EDITS = 40
OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
OFFLINE += ["--disable-background-networking", "--disable-component-update"]
TIMED = """([selector, text]) => new Promise((done) => {
  const start = performance.now();
  const observer = new MutationObserver(() => {
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
  });
  observer.observe(document.getElementById("banner"), { childList: true });
  const control = document.querySelector(selector);
  if (text === null) return control.click();
  control.value = text;
  control.dispatchEvent(new Event("input"));
})"""


def large(stages: int) -> str:
    """50 nodes and 100 edges, whose verdict turns on whether `advice` is in Z."""
    rng = random.Random(stages)
    steps = [f"s{i}" for i in range(stages)]
    others = [f"v{i}" for i in range(48 - stages)]
    nodes = dict.fromkeys(others, "") | dict.fromkeys(others[:3], "exposure, ")
    nodes |= {"advice": "adjusted, ", "y": "outcome, "} | dict.fromkeys(steps, "selected, ")
    edges = {"v0 -> y", "v40 -> y", "advice -> y", "v1 -> advice"}
    edges |= {f"{cause} -> {step}" for step in steps for cause in ("advice", "v2")}
    while len(edges) < 100:
        a = rng.randrange(len(others) - 1)
        b = min(a + rng.randint(1, 9), len(others) - 1)
        edges.add(f"v{a} {'<->' if rng.random() < 0.2 else '->'} v{b}")
    lines = [f'{n} [{role}pos="{i % 7},{i // 7}"]' for i, (n, role) in enumerate(nodes.items())]
    return "\n  ".join(["dag {", *lines, *sorted(edges)]) + "\n}\n"


def timings(page: Page, edit: Callable[[int], tuple[str, str | None]]) -> list[float]:
    """Each edit turns the verdict. Edits come four a second, so advice is being worked out too."""
    times = []
    for i in range(EDITS):
        times.append(page.evaluate(TIMED, edit(i)))
        page.wait_for_timeout(250)
    return times


def measure(page: Page, text: str) -> dict[str, list[float]]:
    page.get_by_label("Graph text").fill(text)
    expect(page.get_by_text("advice is needed")).to_be_visible(timeout=60_000)
    page.wait_for_timeout(1000)

    # No two texts are alike, so that nothing can be answered from a cache.
    def typed(i: int) -> tuple[str, str]:
        return "#text", (text if i % 2 else text.replace("adjusted, ", "")) + f"# {i}"

    def clicked(i: int) -> tuple[str, None]:
        cost = page.get_by_label("Cost")
        cost.fill(str(i + 2))
        with page.expect_response("**/api/view"):
            cost.press("Enter")
        page.wait_for_timeout(250)
        return '[id="z advice"]', None

    found = {"typed": timings(page, typed)}
    page.get_by_role("button", name="advice, in Z").press("Enter")
    return found | {"clicked": timings(page, clicked)}


def main() -> None:
    command = [sys.executable, "-m", "causal_pmar", "edit", "--no-browser"]
    drafts = tempfile.TemporaryDirectory()  # or the next run would start from this one's graph
    os.environ["XDG_STATE_HOME"] = drafts.name
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with drafts, subprocess.Popen(command, **pipes) as server:
        try:
            with sync_playwright() as playwright:
                path = shutil.which("chromium")
                browser = playwright.chromium.launch(executable_path=path, args=OFFLINE)
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(server.stdout.readline().decode().strip())
                expect(page.get_by_text("Add the first node")).to_be_visible(timeout=60_000)
                peer = measure(page, gallery_file("loan").read_text("utf-8"))
                for stages in (1, 3):
                    for how, times in measure(page, large(stages)).items():
                        high, ratio = quantiles(times, n=20)[-1], median(times) / median(peer[how])
                        figure = (
                            f"median {median(times):.0f} ms ({ratio:.1f} times the loan graph's), "
                            f"95th percentile {high:.0f} ms, most {max(times):.0f} ms"
                        )
                        show(f"50 nodes, {stages}-stage, {how}", figure, "100 ms", high <= 100)
                show("load average over the last minute", f"{os.getloadavg()[0]:.1f}")
        finally:
            server.send_signal(signal.SIGINT)


if __name__ == "__main__":
    main()
