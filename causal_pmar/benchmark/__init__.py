"""Sweeps over datasets with ground truth, and the paper's experiments."""
