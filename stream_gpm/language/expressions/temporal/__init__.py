"""Dates, times and durations, to the nanosecond."""
