"""The `stream-gpm` command."""
