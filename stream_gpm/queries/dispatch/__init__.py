"""Brings each change only to the team queries that it can affect."""
