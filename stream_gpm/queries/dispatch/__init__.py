"""Brings each change only to the queries that it can affect."""
