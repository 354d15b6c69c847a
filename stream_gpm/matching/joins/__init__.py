"""Keeps the matches of a statement's connected pattern: a join of its nodes and edges.

Unlike an embedding, a match names its edges, may have a node twice, and is tested by conditions
that read several of its *elements* (its nodes and edges) at once.

The matches are stored, with the list of those that each node and edge is in. So a change needs no
old values: the matches of a changed element are let go, and a search from it finds those that hold.
"""
