"""Files and other libraries' graphs, as input for the engine."""
