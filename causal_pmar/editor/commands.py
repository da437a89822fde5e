"""The estimates, the report and the model, each made by the very command that the page shows."""

from __future__ import annotations

import os
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from tqdm import tqdm

from causal_pmar.cli.console import transcribed
from causal_pmar.editor.arguments import Part, file_word, filled_words, parser_of
from causal_pmar.editor.fields import Fields
from causal_pmar.editor.inputs import InputFile
from causal_pmar.editor.tables import in_the_pages_words, in_words, problem_of
from causal_pmar.errors import listing, unknown
from causal_pmar.inference.result import Estimates


class _Command(NamedTuple):
    #: What stands before the table, and before the output.
    data_flags: tuple[str, ...]
    out_flag: str
    output: str
    parts: tuple[Part, ...]


_ASKING: tuple[Part, ...] = ("question", "intervals", "population", "fitting")
_COMMANDS = {
    "estimate": _Command((), "--out", "estimates.csv", _ASKING),
    "report": _Command(("--data",), "--out", "report.html", _ASKING),
    "fit": _Command((), "--save", "model.pmar", ("population", "fitting", "model")),
}


def run(
    request: Fields,
    graph: str,
    files: Sequence[InputFile],
    folder: str,
    progress: Callable[[str], object],
) -> tuple[dict[str, Any], bytes]:
    """What the command says, and the file that it writes. `graph` is what the user calls it."""
    if (name := request.text("command")) not in _COMMANDS:
        raise unknown("command", name, _COMMANDS)
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed process would leak
    command, text, filled = _COMMANDS[name], request.text("text"), request.part("filled")
    output = _unused(command.output, [graph, *(file.name for file in files)])

    def words(output: str, *, shown: bool) -> list[str]:
        table = next(file for file in files if file.role == "data")
        given = filled_words(command.parts, filled, files, shown)
        data = *command.data_flags, file_word(table, shown)
        return [*data, *given, command.out_flag, output]

    progress("Reading the table")
    with tempfile.TemporaryDirectory(dir=folder) as own:
        copy, written = Path(own, Path(graph).name), Path(own, output)
        copy.write_bytes(text.encode(errors="replace"))
        files = [_under_its_name(file, Path(own, f"input {i}")) for i, file in enumerate(files)]
        named = [*files, InputFile("graph", str(copy), graph, "")]
        with in_the_pages_words(named) as doubts, transcribed(progress) as said:
            args = parser_of(name).parse_args([str(copy), *words(str(written), shown=False)])
            args.run(args)
            doubts += said.warnings
        content = written.read_bytes()
    found: dict[str, Any] = {
        "words": words(output, shown=True),  # those after the graph, which may yet get a new name
        "output": output,
        "warnings": doubts,
        "printed": said.printed.getvalue().strip(),
        "lead": [],
        "parts": [],
    }
    for result in said.results:
        if isinstance(result, Estimates):
            found["parts"] += _parts(result, text, files)
        elif isinstance(result, str):  # its lines are wrapped for a terminal, and indented
            found["lead"] += result.replace("\n  ", " ").splitlines()
    return found, content


def _unused(output: str, inputs: Sequence[str]) -> str:
    """So that the command, run beside its inputs, writes over none of them."""
    while output.casefold() in {Path(name).name.casefold() for name in inputs}:
        output = f"new-{output}"
    return output


def _under_its_name(file: InputFile, folder: Path) -> InputFile:
    """A result may call a file by its name, which an upload's path lacks."""
    name = PureWindowsPath(file.name).name  # which ends at either kind of slash
    with suppress(OSError, ValueError):
        if name != Path(file.path).name:
            folder.mkdir()
            os.link(file.path, folder / name)
            return file._replace(path=str(folder / name))
    return file


def _parts(found: Estimates, text: str, files: Sequence[InputFile]) -> list[Any]:
    """Texts, and tables that say how many of their columns hold no numbers."""
    parts: list[Any] = [
        in_words(part, files)
        if isinstance(part, str)
        else dict(zip(("head", "rows", "labels"), part, strict=True))
        for part in found._parts()
    ]
    drawn = problem_of(text)
    used = [n for n in found.plan.verdict.problem.privileged if n not in drawn.features]
    if not set(used) <= set(drawn.privileged):
        parts.insert(1, f"These use {listing(used)} as Z, which the drawing does not mark.")
    return parts
