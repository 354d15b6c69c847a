"""One graph and its standing queries: messages in, results out. No I/O, clock or threads."""
