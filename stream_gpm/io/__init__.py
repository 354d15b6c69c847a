"""Users' data as input for the engine, and results in their formats."""
