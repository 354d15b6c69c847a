"""The changing graph, in arrays. Nodes, labels and edge types are numbered from 1."""
