"""Mixed graphs, m-separation and separators. Knows nothing of X, Y, Z and S."""
