"""Edit-distance search over a collection of small graphs."""
