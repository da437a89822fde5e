"""Graph files and tables, in and out; networkx and pgmpy objects."""
