"""Checks of a fitted model and of the graph against the data."""
