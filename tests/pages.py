"""Runs the code on the manual's pages, to check or to renew the output and figures that they show.

    python -m tests.pages [PAGE ...]

A page runs from top to bottom in an empty folder that holds the files of docs/data and examples.

- A `dagitty` block is written to the file that its first line names.
- A `python` block is executed, and a `text` block right after it is what it prints.
- In a `console` block each `$` line is a command, and the lines below are what it prints. Without
  any, only its warnings are shown. With a line `...`, only some paragraphs are: to add one, type
  its first words between blank lines, and renew the page.
- A warning is always shown.
- A figure that the code writes replaces the one of the same name in docs/figures.
"""

import io
import re
import runpy
import shlex
import shutil
import sys
import textwrap
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from difflib import SequenceMatcher
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib import pyplot

from causal_pmar import PmarWarning
from causal_pmar.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
RUNNABLE = [p for p in PAGES if re.search(r"(?m)^```(python|console)", p.read_text("utf-8"))]

_BLOCK = re.compile(r"(?ms)^```(dagitty|python|console)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?")
_COMMAND = re.compile(r"(?m)^(\$ (?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)")
_NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?%?")


def rendered(text: str, folder: Path) -> str:
    """A page with the output that its code gives now."""
    for source in ("docs/data", "examples"):
        shutil.copytree(ROOT / source, folder, dirs_exist_ok=True)
    names: dict[str, object] = {}

    def block(match: re.Match) -> str:
        language, code, shown = match.groups()
        printed = ""
        if language == "dagitty":
            Path(code.split()[1]).write_text(code, "utf-8")
        elif language == "python":
            printed = excerpt(shown or "", *_python(code, names))
        else:
            code = _COMMAND.sub(lambda m: m[1] + excerpt(m[2], *_command(m[1])), code)
        return f"```{language}\n{code}```\n" + (printed and f"\n```text\n{printed}```\n")

    pyplot.close("all")  # pandas would draw into an earlier page's figure
    with chdir(folder):
        return _BLOCK.sub(block, text)


def _python(code: str, names: dict[str, object]) -> tuple[str, list[str]]:
    with redirect_stdout(io.StringIO()) as out, warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", PmarWarning)
        exec(code, names)
    return out.getvalue(), [f"Warning: {w.message}" for w in raised if w.category is PmarWarning]


def _command(line: str) -> tuple[str, list[str]]:
    program, *words = shlex.split(line[2:].replace("\\\n", " "))
    if program == "python":
        return _python(
            "run(script, run_name='__main__')", {"run": runpy.run_path, "script": words[0]}
        )
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main(words)
    assert status == out.getvalue().startswith("Verdict: nonignorable"), line + err.getvalue()
    return out.getvalue(), re.findall(r"(?m)^Warning: .*", err.getvalue())


def excerpt(shown: str, printed: str, cautions: list[str]) -> str:
    """As much of `printed` as was shown, and every warning."""
    shown = re.split(r"(?m)^Warning: ", shown)[0]
    parts = _paragraphs(printed) if shown.strip() else []
    if parts and "..." in shown.splitlines():
        wanted = _paragraphs(re.sub(r"(?m)^\.\.\.$", "", shown))
        kept = {max(parts, key=lambda part: _likeness(each, part)) for each in wanted}
        parts = [part if part in kept else "..." for part in parts]
    text = re.sub(r"\n*(?m:^\.\.\.$\n*)+", "\n...\n", "\n\n".join(parts)).strip("\n")
    lines = [text, *(textwrap.fill(caution, 88) for caution in dict.fromkeys(cautions))]
    return "".join(f"{line}\n" for line in lines if line)


def _paragraphs(text: str) -> list[str]:
    text = re.sub(r"(?m) +$", "", text)
    return [part.strip("\n") for part in text.split("\n\n") if part.strip()]


def _likeness(shown: str, printed: str) -> float:
    words = shown.split()
    return SequenceMatcher(None, words, printed.split()[: len(words)], autojunk=False).ratio()


def agree(shown: str, printed: str) -> bool:
    """Whether two texts differ at most in spacing, and in their numbers' last digits."""
    if _NUMBER.sub("#", shown).split() != _NUMBER.sub("#", printed).split():
        return False
    return all(map(_close, _NUMBER.findall(shown), _NUMBER.findall(printed)))


def _close(*numbers: str) -> bool:
    """Trees split a little differently on other machines and with other versions of LightGBM."""
    first, second = (float(number.replace(",", "").rstrip("%")) for number in numbers)
    places = min(len(number.rstrip("%").partition(".")[2]) for number in numbers)
    rounded = places > 0 or numbers[0].endswith("%")
    return abs(first - second) <= max(0.04 * abs(first), 4.5 * 10**-places if rounded else 0)


def figures(page: Path) -> list[Path]:
    return [
        page.parent / name for name in re.findall(r"!\[.*?\]\((.*?)\)", page.read_text("utf-8"))
    ]


def renew(page: Path) -> None:
    with TemporaryDirectory() as folder:
        page.write_text(rendered(page.read_text("utf-8"), Path(folder)), "utf-8")
        for figure in figures(page):
            for written in Path(folder).rglob(figure.name):
                shutil.copyfile(written, figure)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or RUNNABLE:
        print(page.relative_to(ROOT), flush=True)
        renew(page)
