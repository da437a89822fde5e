"""Reading and writing tables, and what each column is."""
