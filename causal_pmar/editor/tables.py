"""How a table is read, which a child process finds out: its headers, and what each column is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from causal_pmar.analysis.options import OPTIONS, Options
from causal_pmar.analysis.problem import Problem
from causal_pmar.editor.fields import Fields
from causal_pmar.editor.graph_text import GraphText
from causal_pmar.editor.inputs import InputFile
from causal_pmar.editor.wording import changed, reworded
from causal_pmar.errors import PmarError, collected_warnings
from causal_pmar.tables.files import load_table
from causal_pmar.tables.readers.conversion import Request


def headers(files: Sequence[InputFile], options: Fields) -> dict[str, Any]:
    """The `options` are spelt as a graph's statements, since there may be no graph yet."""
    stated = Options.stated({n: text for n in OPTIONS if (text := options.text(n).strip())})
    with in_the_pages_words(files):
        (path,) = _paths(files, "data")
        frame = load_table(path, [], lambda _: Request(()), **stated.given("file")).table
    return {"rows": len(frame), "names": list(frame.columns)}


def columns(files: Sequence[InputFile], text: str) -> dict[str, Any]:
    """How a fit would read the table. Nothing is fitted, so the verdict does not matter."""
    from causal_pmar.estimation.from_graph import configured, planned, prepared
    from causal_pmar.study.study import Study

    problem = problem_of(text)
    with in_the_pages_words(files) as doubts:
        (path,), external = _paths(files, "data"), next(iter(_paths(files, "external")), None)
        study = Study.of(problem, path, external, _paths(files, "totals"), given={})
        model = configured(problem, {"force": True})
        groups, correction = prepared(model, study, plan := planned(model, study))
    schema, planned_doubts = correction.data.schema, set(map(reworded, plan.warnings))
    return {
        "head": ["Column", "Read as", "Gaps", "Note"],
        "rows": schema.rows(),
        "notes": list(filter(None, [schema.selection])),
        "warnings": [doubt for doubt in doubts if doubt not in planned_doubts],
        "features": [column for node in problem.features for column in groups.get(node, [node])],
    }


def problem_of(text: str) -> Problem:
    with collected_warnings():  # the page has them from its view
        return GraphText.read(text).diagram.to_problem()


def _paths(files: Sequence[InputFile], role: str) -> list[str]:
    return [file.path for file in files if file.role == role]


@contextmanager
def in_the_pages_words(files: Sequence[InputFile]) -> Iterator[list[str]]:
    """Rewords an error, and leaves in the list the warnings and what was put there, reworded."""
    said: list[str] = []
    try:
        with collected_warnings() as raised:
            yield said
    except PmarError as error:
        raise PmarError(in_words(str(error), files)) from None
    said[:] = [in_words(message, files) for message in dict.fromkeys([*raised, *said])]


def in_words(message: str, files: Sequence[InputFile]) -> str:
    """With the names of the files in place of their paths, and of the boxes for the flags."""

    def named(text: str) -> str:
        for file in files:
            text = text.replace(file.path, file.name)
        return text

    return reworded(changed(message, named))
