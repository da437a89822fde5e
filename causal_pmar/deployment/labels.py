"""Predictions for a response with three or more labels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd


def likeliest(chances: np.ndarray, labels: Sequence[str]) -> np.ndarray:
    """Each row's likeliest label, or NaN where it has no chances."""
    found = np.array(labels, dtype=object)[np.nan_to_num(chances).argmax(axis=1)]
    found[np.isnan(chances[:, 0])] = np.nan
    return found


def prediction_columns(predictions: np.ndarray, labels: Sequence[str]) -> pd.DataFrame:
    """What is added to a table: the prediction, and the chance of each of the `labels`."""
    if not labels:
        return pd.DataFrame({"prediction": predictions})
    chances = {f"P({label})": column for label, column in zip(labels, predictions.T, strict=True)}
    return pd.DataFrame(
        {"prediction": pd.array(likeliest(predictions, labels), "string"), **chances}
    )
