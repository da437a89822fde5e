"""When a model of a binary response tells scikit-learn that it is a classifier.

It predicts risks, and is fitted on a response with gaps, so to searches, cross-validation and
ensembles it is a regressor. But scorers and calibration take probabilities from classifiers alone.
scikit-learn has one tag for both purposes, so the answer depends on who asks.
"""

from __future__ import annotations

import sys
from types import FrameType

_PASSING_ON = ("__sklearn_tags__", "get_tags", "is_classifier", "is_regressor", "<genexpr>")
_WANTING_PROBABILITIES = ("sklearn.utils._response", "sklearn.metrics", "sklearn.calibration")


def asked_for_probabilities() -> bool:
    """Whether the tags are being read in order to take the model's probabilities."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_code.co_name in _PASSING_ON:
        frame = frame.f_back
    return frame is not None and frame.f_globals.get("__name__", "").startswith(
        _WANTING_PROBABILITIES
    )
