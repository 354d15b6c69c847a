"""The kinds of standing query, each behind `protocol.StandingQuery`."""
