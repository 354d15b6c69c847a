"""Change capture: the rows of a database, as nodes and edges."""
