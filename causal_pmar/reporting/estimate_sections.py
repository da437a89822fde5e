"""The sections of a report that give numbers: the opening, the estimates, the risks' quality."""

from __future__ import annotations

from collections.abc import Iterator

from causal_pmar.analysis.wording.phrases import braces
from causal_pmar.evaluation.cross_validation import Validation
from causal_pmar.inference.result import Estimates
from causal_pmar.reporting.blocks import Block, Pictures, Table, Text
from causal_pmar.reporting.dot_plots import MOST_ROWS, estimates_figure
from causal_pmar.reporting.findings import Findings
from causal_pmar.reporting.plots import calibration_figure

_OPENING_ROWS, _OPENING_WARNINGS = 6, 3
_MEASURES = {
    "auc": "AUC",
    "brier": "Brier score",
    "log_loss": "Log loss",
    "calibration_error": "Mean distance from perfect calibration",
}


def _all_warnings(found: Findings) -> list[str]:
    texts = list(found.warnings)
    if found.verdict.status != found.declared.status:
        texts.append(
            f"The graph declares no Z, and without one it is nonignorable: {found.declared.path} "
            "is open. This report takes the cheapest Z available, "
            f"{braces(found.verdict.problem.privileged)}."
        )
    return texts


def opening_blocks(found: Findings) -> Iterator[Block]:
    """What fits on one screen: the verdict, the main numbers, and the first warnings."""
    yield Text(found.verdict.summary, "lead")
    if found.estimates is not None:
        head, rows = found.estimates.cells()
        # What was asked for by name comes before the long lists of groups and coefficients.
        ranks = {"effect": 1, "contrast": 2, "bounds": 5 if found.valid else 1, "mean": 3}
        rows = [rows[0], *sorted(rows[1:], key=lambda row: ranks.get(row[0], 4))][:_OPENING_ROWS]
        kept = [i for i, name in enumerate(head) if not name.startswith(("δ", "Std"))]
        yield Table.compact([head[i] for i in kept], [[row[i] for i in kept] for row in rows])
    warnings = _all_warnings(found)
    yield from (Text(text, "warning") for text in warnings[:_OPENING_WARNINGS])
    rest = len(warnings) - _OPENING_WARNINGS
    yield Text(
        "All this follows from the graph below, and is only as good as that graph."
        + f" The next section has {rest} more {'caution' if rest == 1 else 'cautions'}."
        * (rest > 0)
    )


def further_warnings(found: Findings) -> list[Block]:
    return [Text(text, "warning") for text in _all_warnings(found)[_OPENING_WARNINGS:]]


def estimate_blocks(result: Estimates, binary: bool) -> Iterator[Block]:
    yield Table(*result.cells())
    yield Text(" ".join(result.notes))
    table, y = result.table.dropna(subset="estimate"), result.plan.verdict.problem.response
    compared = table["quantity"].isin(["contrast", "effect"])
    ratio = compared & table["term"].str.endswith((", risk ratio", ", odds ratio")) & binary
    kinds = {
        "means": (
            table["quantity"] == "mean",
            f"{'prevalence' if binary else 'mean'} of {y}",
            None,
        ),
        "differences": (compared & ~ratio, f"difference in {y}", 0),
        "ratios": (ratio, "ratio", 1),
        "coefficients": (
            (table["quantity"] == "coefficient") & (table["term"] != "Intercept"),
            "log odds ratio" if binary else "coefficient",
            0,
        ),
    }
    for name, (rows, label, null) in kinds.items():
        if rows.sum() > (name == "means"):
            caption = f"The {name}, with {100 * result.level:g}% intervals"
            caption += f": the first {MOST_ROWS}." if rows.sum() > MOST_ROWS else "."
            yield Pictures({name: estimates_figure(table[rows][:MOST_ROWS], label, null)}, caption)


def risk_blocks(result: Validation) -> Iterator[Block]:
    scores, folds = result.scores, len(next(iter(result.folds.values())))

    def cell(name: str) -> str:
        return f"{scores['value'][name]:#.3g} ({scores['standard_error'][name]:#.2g})"

    rows = [[title, cell(name), cell(f"{name}_selected")] for name, title in _MEASURES.items()]
    yield Table(["Measure (standard error)", "Whole population", "Selected rows"], rows)
    yield Text(
        f"These are over {folds} folds, each scored by a model that has not seen it. The "
        "population's values rely on PMAR and on positivity. The folds share the events evenly, so "
        "the standard errors leave out the doubt about how common those are."
    )
    caption = "Observed against predicted risk, by tenths of the prediction, with 95% intervals."
    yield Pictures({"calibration": calibration_figure(result.calibration)}, caption)
