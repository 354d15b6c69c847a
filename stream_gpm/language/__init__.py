"""Roles and links: their text form, edits to them, and what can be told from them alone."""
