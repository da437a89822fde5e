"""Pictures of graphs: layout, edge routing and shapes."""
