"""Scores, cross-validation and bands."""
