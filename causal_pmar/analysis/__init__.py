"""What a graph with roles implies. No data is involved."""
