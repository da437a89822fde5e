"""From a fitted estimator to its file: the final regressions, and nothing that holds a row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._version import __version__
from causal_pmar.analysis.plan import Plan
from causal_pmar.correction.methods import Correction, Curve, LabelCurves
from causal_pmar.deployment import third_party
from causal_pmar.deployment.archive import packed
from causal_pmar.deployment.drift import ranges_of
from causal_pmar.deployment.model import SavedModel
from causal_pmar.deployment.terms import digest
from causal_pmar.errors import PmarError, collected_warnings, warn
from causal_pmar.formats.languages.jsongraph import to_record
from causal_pmar.learners.base import Learner
from causal_pmar.learners.encoding import MOST_LEVELS, CategoryEncoder, NumberEncoder, take
from causal_pmar.learners.portable import records
from causal_pmar.learners.regression import Regression, limits
from causal_pmar.tables.columns.codes import canonical
from causal_pmar.tables.columns.fields import Field
from causal_pmar.tables.columns.schema import Schema
from causal_pmar.tables.columns.values import TRUTH_VALUES, Column, Columns

_FEWEST_ROWS = 10
_RARE = 5
_CHECKED_ROWS = 2000


def exported(
    fit: Correction,
    method: str,
    missing: str,
    labels: tuple[Any, Any],
    plan: Plan | None,
    named: bool,
) -> bytes:
    """The file, which is known to load and to predict as the estimator does.

    `labels` stand for 0 and 1, and `named` says whether features without a plan had names.
    """
    data, names, several = fit.data, fit.spec.final_inputs, fit.data.response.labels
    curve = fit.label_curves(method) if several else fit.curve(method)
    columns = {name: data.columns[name] for name in names}
    read = {name: data.schema.inputs[name] for name in names}
    framed = any(term.frame_dtypes is not None for term in curve.terms)
    hidden = {name for name in names if _hides(name, columns[name], read[name], framed)}
    fields = {n: replace(found, labels={}) if n in hidden else found for n, found in read.items()}
    secrets = {name: read[name] for name in hidden}
    terms = [_term(term, secrets) for term in curve.terms]
    record = {
        "versions": _versions(terms),
        "graph": plan and to_record(plan.verdict.problem),
        "plan": plan and plan.to_dict(),
        "named": named or plan is not None,
        "method": method,
        "columns": Schema(fields, data.schema.response, {}, data.schema.selection).to_dict(),
        # Where the graph declares gaps in features, they are no error.
        "missing": "drop" if missing == "error" and data.leading else missing,
        "classes": list(map(_plain, labels)) if data.response.has_events else None,
        "ranges": {name: asdict(ends) for name, ends in ranges_of(columns).items()},
        **_limits(curve.terms[0]),
        "terms": terms,
    }
    if meant := [name for name in names if name in data.empty_is_value]:
        record["empty_is_value"] = meant
    if several:
        record["labels"] = list(several)
    file = packed(record, 3 if several else 2 if _needs_version_2(record, columns) else 1)
    _require_same(SavedModel(file), fit, curve, secrets)
    if data.selected.sum() < _FEWEST_ROWS:
        warn(
            f"With only {data.selected.sum()} selected rows, the model's ranges and coefficients "
            "can give their values away, so treat its file as you treat the data."
        )
    return file


def _needs_version_2(record: Mapping[str, Any], columns: Columns) -> bool:
    """Whether a reader of version 1 would misread the record, or call it damaged."""

    def merges_spellings(name: str, known: list[str]) -> bool:
        others = set(pd.Series(columns[name]).dropna().unique()) - set(known)
        return not {*map(_level, others)}.isdisjoint(map(_level, known))

    return (
        "empty_is_value" in record
        or (record["graph"] or {}).get("version", 1) > 2
        or any(
            "headers" in term
            or any("effects" in encoding for encoding in term["inputs"])
            or any(merges_spellings(*item) for item in term.get("spellings", {}).items())
            for term in record["terms"]
        )
    )


def _level(word: str) -> object:
    return TRUTH_VALUES.get(word.casefold(), word.casefold())


def _hides(name: str, values: Column, field: Field, framed: bool) -> bool:
    """Whether a column's labels are stored as digests, as some may identify people."""
    if not isinstance(values, pd.Categorical):
        return False
    if {word.casefold() for word in values.categories} <= TRUTH_VALUES.keys():
        return False
    filled = values.codes[values.codes >= 0]
    counts = np.unique(filled, return_counts=True)[1]
    levels = len(counts)
    identifies = levels >= _FEWEST_ROWS and 2 * levels > len(filled)
    # A learner's own encoder, and a file's labels for its codes, need the text.
    hideable = not framed and all(canonical(word) == key for key, word in field.labels.items())
    what = f"{name!r} has {levels:,} labels in {len(filled):,} rows, like an identifier"
    if identifies and not hideable:
        raise PmarError(
            f"The model cannot be saved: {what}, and the file would list them. Fit it without that "
            "column, or with its labels grouped."
        )
    if identifies:
        warn(
            f"{what}. The file holds only their digests, but whoever guesses a label can tell "
            "that it was among the training rows. Fit without that column to prevent this."
        )
    return hideable and bool(levels > MOST_LEVELS or (counts < _RARE).any())


def _versions(terms: list[dict[str, Any]]) -> dict[str, str]:
    libraries = ["numpy", "pandas", "scipy", *third_party.LIBRARIES]
    if any(term["learner"]["kind"] == "skops" for term in terms):
        libraries.append("skops")
    found = {name: version for name in libraries if (version := third_party.installed(name))}
    return {"causal-pmar": __version__, **found}


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if type(value) in (bool, int, float) else str(value)


def _limits(term: Regression) -> dict[str, float | None]:
    low, high = (float(end) if np.isfinite(end) else None for end in limits(term.kind))
    return {"low": low, "high": high}


def _term(term: Regression, secrets: Mapping[str, Field]) -> dict[str, Any]:
    learner: dict[str, Any]
    if term.model is None:
        learner = {"kind": "constant", "value": term.mean}
    elif isinstance(term.model, Learner) and term.frame_dtypes is None:
        learner = {"kind": "formula", "record": _formula(term.model)}
    else:
        state = third_party.state_of(term.model)
        learner = {"kind": "skops", "classifier": bool(term.classifier), "state": state}
    frame = term.frame_dtypes and {
        name: list(dtype.categories) if isinstance(dtype, pd.CategoricalDtype) else str(dtype)
        for name, dtype in term.frame_dtypes.items()
    }
    inputs = [
        {"column": name, **_encoding(encoder, secrets.get(name))}
        for name, encoder in term.encoders.items()
    ]
    record = {"inputs": inputs, "frame": frame, "learner": learner, **_limits(term)}
    known = {name: getattr(term.encoders[name], "spellings", {}) for name in frame or ()}
    if any(known.values()):
        record["spellings"] = {name: sorted(found.values()) for name, found in known.items()}
    if headers := term.frame_names:
        record["headers"] = dict(headers)
    return record


def _formula(learner: Learner) -> dict[str, Any]:
    with collected_warnings() as knots_are_rows:
        record = records.export(learner)
    if knots_are_rows:
        raise PmarError(
            "The model cannot be saved: some of its knots may be training rows, and a saved model "
            "holds none. Fit it again with the learner 'auto', or in Python with "
            "ThinPlateRegressor(shareable=True)."
        )
    return record


def _encoding(encoder: NumberEncoder | CategoryEncoder, secret: Field | None) -> dict[str, Any]:
    if isinstance(encoder, NumberEncoder):
        return {"fill": encoder._median, "flag": bool(encoder._flag)}
    rows, keys = encoder._rows[:-1], list(encoder._levels)
    if secret is not None:
        keys = [digest(key if secret.exact else canonical(key)) for key in keys]
    effects = getattr(encoder, "effects", None)
    indicators = rows if effects is None else rows[:, :-1]
    places = (indicators @ np.arange(1, indicators.shape[1] + 1) - 1).astype(int).tolist()
    record = {
        "levels": dict(sorted(zip(keys, places, strict=True))),
        "unseen": encoder._rows[-1].tolist(),
        "yes_or_no": bool(encoder._yes_or_no),
        "hashed": secret is not None,
    }
    if effects is not None:
        pairs = sorted(zip(keys, rows[:, -1].tolist(), strict=True))
        record["effects"] = {key: effect for key, effect in pairs if effect}
    return record


def _require_same(
    saved: SavedModel, fit: Correction, curve: Curve | LabelCurves, secrets: Mapping[str, Field]
) -> None:
    """Compare the two on training rows, so that no file ever predicts wrongly in silence."""
    rows = np.flatnonzero(fit.data.selected)
    rows = rows[:: len(rows) // _CHECKED_ROWS + 1]
    columns = take(fit.data.columns, rows, saved.features)
    reread = {name: saved.columns.read(name, pd.Series(columns[name])) for name in secrets}
    expected, found = (
        curve.predict(columns, len(rows)),
        saved._mean({**columns, **reread}, len(rows)),
    )
    if not np.allclose(found, expected, rtol=1e-9, atol=1e-6 * np.ptp(expected)):
        raise PmarError(
            "The model cannot be saved: its file would predict differently, by up to "
            f"{np.abs(found - expected).max():.3g}. Fit it with another learner."
        )
