"""One module for each language in which graphs are written."""
