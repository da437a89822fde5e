"""A Problem becomes a structural model, from which rows and their ground truth are drawn."""
