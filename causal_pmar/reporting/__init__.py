"""Plots and reports: views of the results that the other layers compute."""
