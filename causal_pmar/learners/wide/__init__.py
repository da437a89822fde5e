"""The default learner on three or more columns."""
