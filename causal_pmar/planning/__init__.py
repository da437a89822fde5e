"""Planning a study from a pilot: which variables to measure, and whom to label."""
