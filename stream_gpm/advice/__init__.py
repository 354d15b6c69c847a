"""Help with a pattern: why it matches nothing, how to loosen it, and what views say of it."""
