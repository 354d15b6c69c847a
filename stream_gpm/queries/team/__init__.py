"""Top-k teams. `docs/design.md` tells how these modules fit together."""
