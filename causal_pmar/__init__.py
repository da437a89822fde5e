"""Regression under selection bias, from a causal graph to a corrected model."""
