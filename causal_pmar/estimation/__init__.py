"""Estimators that correct for selection, and their scores, bands and diagnostics."""
