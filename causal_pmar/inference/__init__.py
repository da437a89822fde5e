"""Numbers with intervals: means, contrasts, effects, coefficients and bounds."""
