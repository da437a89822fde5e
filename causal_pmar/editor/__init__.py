"""The page in which a graph is drawn, and the server that answers it."""
