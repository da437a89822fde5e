"""Plain scikit-learn regressors and classifiers, which know nothing of selection."""
