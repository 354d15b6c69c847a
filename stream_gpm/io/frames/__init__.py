"""Other libraries' objects in memory, as input."""
