"""Saved models: one file with the final predictor and no training row."""
