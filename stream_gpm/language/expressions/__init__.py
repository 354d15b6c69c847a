"""Expressions, which statements and the conditions of patterns share."""
