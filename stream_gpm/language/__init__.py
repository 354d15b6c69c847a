"""Patterns, statements and their expressions: their text, and what follows from that alone."""
