"""Statements: from their text to checked clauses."""
