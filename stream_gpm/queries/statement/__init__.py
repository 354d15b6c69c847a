"""Standing statements.

A statement's clauses become *operators*. Each takes and gives rows with signed weights, so that
insertion and deletion are one path (Budiu et al., DBSP). None ever takes back a row that it has
not given. Only `matching.joins` reads the graph; rows carry all that later operators need.
"""
