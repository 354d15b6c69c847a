"""One graph and its standing queries: messages in, results out. No result depends on the time."""
