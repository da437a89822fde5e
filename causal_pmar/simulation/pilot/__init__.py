"""A structural model that is fitted to a pilot study, along the graph."""
