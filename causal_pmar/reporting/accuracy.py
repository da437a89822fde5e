"""The section of a report that judges a test, a score or a saved model."""

from __future__ import annotations

from collections.abc import Iterator

from causal_pmar.inference.accuracy.summary import Judged
from causal_pmar.inference.result import Estimates
from causal_pmar.reporting.accuracy_plots import calibration_figure, roc_figure
from causal_pmar.reporting.blocks import Block, Pictures, Table, Text


def accuracy_blocks(result: Estimates) -> Iterator[Block]:
    for score in result.scores:
        if score.sha256 is not None:
            yield Text(f"{score.name} was not refitted. Its file has the SHA-256 {score.sha256}.")
    yield Table(*result.accuracy_cells())
    yield Text(" ".join(result.accuracy_notes))
    for number, score in enumerate(result.scores, 1):
        yield from _curves(score, number, result.level)
    for caption, head, rows in result.cutoff_cells():
        yield Text(caption)
        yield Table(head, rows)


def model_hashes(result: Estimates) -> dict[str, str]:
    """The SHA-256 of each saved model that was judged, for a report's provenance."""
    return {f"the model {s.name}": s.sha256 for s in result.scores if s.sha256 is not None}


def _curves(score: Judged, number: int, level: float) -> Iterator[Pictures]:
    figures, parts = {}, []
    if score.roc is not None:
        figures[f"roc_{number}"] = roc_figure(score.roc)
        parts.append("the ROC curve")
    if score.calibration is not None:
        figures[f"calibration_{number}"] = calibration_figure(
            score.calibration, level, risks=score.kind == "risk"
        )
        parts.append(f"calibration by tenths of the prediction, with {100 * level:g}% intervals")
    if figures:
        yield Pictures(figures, f"For {score.name}: {', and '.join(parts)}.")
