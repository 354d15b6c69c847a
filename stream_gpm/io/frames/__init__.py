"""Matches in a NetworkX graph, and rows as a pandas DataFrame."""
