"""The unit of a time that is a count since 1970."""

COMPACT_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?$"
UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_LAST_SECOND = 1e11  # in the year 5138; as milliseconds, in 1973


def unit_of(count: float) -> str:
    """The coarsest unit in which a count is a plausible time."""
    return next((unit for unit, size in UNITS.items() if abs(count) < _LAST_SECOND * size), "ns")
