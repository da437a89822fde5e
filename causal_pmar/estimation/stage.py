"""The name under which the first release pickled its regressions."""

from causal_pmar.estimation.regression import Regression

Stage = Regression
