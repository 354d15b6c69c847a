"""Checkpoints: an engine as bytes, and those bytes in a table. `docs/storage.md` has the format."""
