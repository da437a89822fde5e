"""How well each method estimated: bias, error, coverage, width and power.

The measures and their Monte Carlo errors are those of Morris, White and Crowther, "Using
simulation studies to evaluate statistical methods" (2019).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.wording.phrases import paragraphs
from causal_pmar.benchmark.estimates import KEPT
from causal_pmar.errors import PmarError, counted, listing
from causal_pmar.tables.files import write_table

TABLES = ("results", "summary", "truth")
_TERM, _FIT = ["graph", "quantity", "term"], ["rows", "learner", "method"]
_COMPARISONS, _RATIOS = ("contrast", "effect", "coefficient"), (", risk ratio", ", odds ratio")


@dataclass(frozen=True, eq=False)
class EstimateBenchmark:
    """The result of `benchmark_estimates`. Printing it gives the summary."""

    settings: dict[str, Any] = field(repr=False)
    #: A row for each graph, term, size, learner, method and repeat: the estimate, or an `error`.
    runs: pd.DataFrame = field(repr=False)

    @classmethod
    def of(cls, settings: dict[str, Any], records: Iterable[dict[str, Any]]) -> EstimateBenchmark:
        """Each fit gets a row for every true value, so that what it left out is counted."""
        fits, estimates = [], []
        for record in sorted(records, key=lambda record: record["repeat"]):
            for fit in record["fits"]:
                key = [record["graph"], *(fit[name] for name in _FIT), record["repeat"]]
                fits.append([*key, fit.get("warned", False), fit.get("error")])
                estimates += [[*key, *row] for row in fit.get("estimates", ())]
        if not fits:
            raise PmarError("The run has not finished any dataset yet; resume it.")
        keys = ["graph", *_FIT, "repeat"]
        runs = _truth(settings).merge(pd.DataFrame(fits, columns=[*keys, "warned", "error"]))
        found = pd.DataFrame(estimates, columns=[*keys, *KEPT])
        found = found.astype(runs.dtypes[[*keys, *KEPT[:2]]]).astype(dict.fromkeys(KEPT[2:], float))
        runs = runs.merge(found, how="left", on=[*keys, *KEPT[:2]])
        scale = runs["rows"].where(runs["quantity"] == "total", 1)
        runs = runs.assign(truth=runs["value"] * scale, truth_error=runs["mc_error"] * scale)
        columns = [*_TERM, *_FIT, "repeat", "truth", "truth_error", *KEPT[2:], "warned", "error"]
        return cls(settings, runs[columns])

    @property
    def truth(self) -> pd.DataFrame:
        """Each graph's true values. A total's is for one row of the table."""
        return _truth(self.settings)

    @property
    def level(self) -> float:
        return float(self.settings["questions"].get("level") or 0.95)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """For each term and fit: `bias`, `rmse`, `coverage`, the median `width`, and `power`.

        `runs` counts the tables that gave an interval, and `failed` the others. Power is the share
        of all tables on which a comparison's interval excludes 0, or 1 for a ratio. An `_error` is
        a Monte Carlo standard error, and `warned` the share of fits that came with a warning.
        """
        groups = self.runs.groupby([*_TERM, *_FIT], sort=False)
        return pd.DataFrame(
            dict(zip([*_TERM, *_FIT], key, strict=True)) | _measures(runs) for key, runs in groups
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know before trusting the figures."""
        return tuple(dict.fromkeys(self._notes()))

    def _notes(self) -> Iterator[str]:
        settings, runs = self.settings, self.runs
        planned = len(settings["sources"]) * settings["repeats"]
        if (done := len(runs.drop_duplicates(["graph", "repeat"]))) < planned:
            yield f"The run is unfinished: {done:,} of {planned:,} repeats are done."
        fits = runs.drop_duplicates(["graph", *_FIT, "repeat"]).dropna(subset="error")
        for (learner, method), failed in fits.groupby(_FIT[1:], sort=False):
            yield (
                f"{learner} {method} failed on {counted(len(failed), 'table')}, which only its "
                f"power counts. The first error: {failed['error'].iloc[0]}"
            )
        lacking = runs[runs["error"].isna() & runs["lower"].isna()]
        if len(lacking):
            yield (
                f"Some fits gave no interval for {listing(lacking['term'].unique(), most=4)}: the "
                "graph does not let it be recovered, or the table had too few such rows."
            )
        for source in settings["sources"]:
            yield from settings["truth"][source["name"]]["assumptions"]
            if edges := source["settings"].get("added_edges"):
                added = listing(f"{edge} at strength {size:g}" for edge, size in edges.items())
                yield f"The simulation has {added}, of which the estimates know nothing."
            if "like" not in source["settings"]:
                yield (
                    "The mechanisms are one random draw, so widths and power say little about a "
                    "real study. Another --seed draws others, and --like fits them to a pilot."
                )

    def save(self, folder: Path) -> None:
        """Write the three tables."""
        for name, table in zip(TABLES, (self.runs, self.summary, self.truth), strict=True):
            write_table(table, folder / f"{name}.csv")

    def labelled(self) -> pd.DataFrame:
        """The summary, with a `title` for each term and a `label` for each method."""
        table = self.summary
        title = table["quantity"] + " " + table["term"]
        label = table["method"].replace("naive", "complete cases")
        if table["graph"].nunique() > 1:
            title = table["graph"] + ": " + title
        if table["learner"].nunique() > 1:
            label = table["learner"] + " " + label
        return table.assign(title=title, label=label)

    def __str__(self) -> str:
        parts = []
        for title, rows in self.labelled().groupby("title", sort=False):
            size = rows["width"].min() if rows["width"].min() > 0 else 1
            digits = f"{{:,.{int(np.clip(2 - np.floor(np.log10(size)), 0, 12))}f}}".format
            shown = {"rows": rows["rows"].map("{:,}".format), "method": rows["label"]}
            for name in ("truth", "bias", "rmse", "coverage", "width", "power", "warned"):
                form = "{:.0%}".format if name in ("coverage", "power", "warned") else digits
                if rows[name].notna().any():
                    shown[name] = rows[name].map(form, na_action="ignore").fillna("-")
            if rows["failed"].any():
                shown["failed"] = rows["failed"]
            parts.append(f"{title}\n{pd.DataFrame(shown).to_string(index=False)}")
        repeats = self.runs["repeat"].nunique()
        margin = 2 * np.sqrt(self.level * (1 - self.level) / repeats)
        legend = (
            f"Each line rests on {counted(repeats, 'table')}, so a true coverage of "
            f"{self.level:.0%} shows as that ± {margin:.0%}. The width is the median interval's, "
            "and warned is the share of fits that came with a warning."
        )
        if self.summary["power"].notna().any():
            legend += " Power is how often an interval excludes 0, or for a ratio 1."
        return "\n\n".join([*parts, *map(paragraphs, [legend, *self.notes])])


def _truth(settings: dict[str, Any]) -> pd.DataFrame:
    rows = [
        {"graph": graph, **row}
        for graph, found in settings["truth"].items()
        for row in found["values"]
    ]
    return pd.DataFrame(rows).astype({"value": float, "mc_error": float})


def _measures(runs: pd.DataFrame) -> dict[str, float]:
    first, done = runs.iloc[0], runs.dropna(subset=["estimate", "lower", "upper"])
    truth, errors, count = first["truth"], done["estimate"] - first["truth"], max(len(done), 1)
    slack = 1e-9 * abs(truth)  # what is known, as a prevalence may be, has no width
    covered = done["lower"].le(truth + slack) & done["upper"].ge(truth - slack)
    coverage, power = covered.mean() if np.isfinite(truth) else np.nan, np.nan
    if first["quantity"] in _COMPARISONS and first["term"] != "Intercept":
        null = float(first["quantity"] != "coefficient" and first["term"].endswith(_RATIOS))
        power = (runs["lower"].gt(null) | runs["upper"].lt(null)).mean()
    return {
        "truth": truth,
        "runs": len(done),
        "failed": len(runs) - len(done),
        "bias": errors.mean(),
        "bias_error": np.sqrt(errors.var() / count + first["truth_error"] ** 2),
        "rmse": np.sqrt((errors**2).mean()),
        "coverage": coverage,
        "coverage_error": np.sqrt(coverage * (1 - coverage) / count),
        "width": (done["upper"] - done["lower"]).median(),
        "power": power,
        "warned": runs["warned"].mean(),
    }
