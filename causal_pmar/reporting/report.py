"""The assumptions report."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from causal_pmar._files import check_output, write_atomic
from causal_pmar._parallel import Workers
from causal_pmar.analysis.problem import Problem
from causal_pmar.drawing.canvas import save_figure
from causal_pmar.errors import PmarError
from causal_pmar.evaluation.bands import Banding
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.result import Estimates
from causal_pmar.reporting.assumptions import assumptions
from causal_pmar.reporting.blocks import Pictures, Section
from causal_pmar.reporting.findings import Findings, investigate, sha256
from causal_pmar.reporting.markup import fill
from causal_pmar.reporting.methods import methods_paragraph
from causal_pmar.reporting.outline import sections

_FORMATS = {".html": "html", ".htm": "html", ".md": "md", ".tex": "tex", ".json": "json"}
_FIGURES = {"md": "png", "tex": "pdf"}


def report_format(path: str | Path) -> str:
    """The format that a file's name asks for."""
    if (suffix := Path(path).suffix.lower()) not in _FORMATS:
        raise PmarError(
            f"Cannot tell the format of {path}; end its name in .html, .md, .tex or .json."
        )
    return _FORMATS[suffix]


@dataclass(frozen=True, eq=False)
class Report:
    """The result of `report`. Every format is a view of the same findings."""

    _findings: Findings = field(repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The cautions that follow the summary."""
        return self._findings.warnings

    @property
    def estimates(self) -> Estimates | None:
        """The result of `estimate`; None without data, or if the graph allows no estimate."""
        return self._findings.estimates

    @property
    def _columns(self) -> str:
        """How the table was read."""
        results = self._findings.results
        return str(results.main.data.schema) if results else ""

    def _with_graph(self, name: str, content: bytes) -> Report:
        """The same report, with the hash of the graph as the user has it."""
        _, *others = self._findings.hashes.items()
        return Report(replace(self._findings, hashes={name: sha256(content)} | dict(others)))

    @cached_property
    def _sections(self) -> list[Section]:
        return sections(self._findings)

    def _filled(self, format: str, folder: str = "") -> str:
        name = self._findings.verdict.problem.name
        title = f"Assumptions report: {name}" if name else "Assumptions report"
        return fill(f"report.{format}", title=title, sections=self._sections, folder=folder)

    def to_html(self) -> str:
        """One self-contained page, which needs no network and no script."""
        return self._filled("html")

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain values, ready for JSON."""
        found = self._findings
        return found.to_dict() | {
            "assumptions": assumptions(found),
            "methods": methods_paragraph(found),
        }

    def save(self, path: str | Path) -> None:
        """Write .html, .json, .md or .tex. The last two get a folder of figures beside them."""
        format, path = report_format(path), Path(path)
        check_output(path)
        if format == "json":
            write_atomic(path, json.dumps(self.to_dict(), indent=1) + "\n")
            return
        folder = re.sub(r"[^A-Za-z0-9-]", "_", path.stem) + "_figures"
        for block in (block for section in self._sections for block in section.blocks):
            if format in _FIGURES and isinstance(block, Pictures):
                for name, figure in block.figures.items():
                    save_figure(figure, path.parent / folder / f"{name}.{_FIGURES[format]}")
        write_atomic(path, self._filled(format, folder))

    def _repr_html_(self) -> str:
        page = html.escape(self.to_html())
        return f'<iframe srcdoc="{page}" style="width: 100%; height: 40rem; border: 0"></iframe>'


def report(
    problem: Problem,
    data: Any = None,
    *,
    external: Any = None,
    propensity: Any = None,
    selection_rate: float | None = None,
    n_resamples: int | None = None,
    n_jobs: int | None = None,
    random_state: int = 0,
    weights: Any = None,
    cluster: Any = None,
    scheduler: str | None = None,
    progress: Callable[[str], object] | None = None,
    totals: Any = None,
    like: Any = None,
    **options: Any,
) -> Report:
    """Write up a study and all that it assumes; call `.save(path)` on the result.

    With `data`, the report has the estimates, who is missing, overlap, balance, a sensitivity
    analysis, tests of the graph and curves with bands. Without, it shows a simulation.

    Parameters
    ----------
    data, external, totals, propensity, weights, cluster : as in the estimator's `fit`
    like : without `data`, a pilot that the simulation is to resemble
    selection_rate : the share of the population that is selected, if there is an external table
    n_resamples : bootstrap resamples for the bands; by default quick bands, and 0 for none
    n_jobs, scheduler : the processes, or the Dask cluster, for the refits
    progress : is called with a few words at each step
    options : those of `build_estimator` and of its model's `fit`, and `estimate`'s questions

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.gallery("privileged")
    >>> table = pmar.Simulator(problem, 0, overlap=0.3).sample(300)
    >>> pmar.report(problem, table, learner="linear", coefficients=True).save("report.json")
    """
    design = {"propensity": propensity, "weights": weights, "cluster": cluster}
    asked, options = Asked.split(design | {"selection_rate": selection_rate} | options)
    workers = Workers(n_jobs, scheduler, progress is not None)
    banded = data is not None and n_resamples != 0
    banding = Banding(0.95, n_resamples, workers) if banded else None
    options["random_state"] = random_state
    tables = data, external, totals
    return Report(
        investigate(problem, tables, asked, banding, workers, progress or str, options, like)
    )
