"""A test of conditional independence for columns of any kind. It knows no graph."""
