"""`roster` queries: the densest ways to pick distinct people for a pattern's roles."""
