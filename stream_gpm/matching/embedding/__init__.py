"""The search for embeddings: mappings of roles to distinct nodes, with an edge for each link."""
