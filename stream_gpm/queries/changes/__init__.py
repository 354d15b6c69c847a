"""The kinds of query that report every match as it appears and disappears."""
