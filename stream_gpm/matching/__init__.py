"""Compiled matching over arrays, shared by every kind of query."""
