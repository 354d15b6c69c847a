"""A question changes nothing, so unlike a message it can be cut short by the clock."""

import time
from collections.abc import Callable

from stream_gpm.matching.budget import OverBudgetError


class Deadline:
    def __init__(self, seconds: float, is_cancelled: Callable[[], bool] = bool) -> None:
        self._is_cancelled = is_cancelled
        self._seconds = seconds
        self._end = time.monotonic() + seconds

    def check(self) -> None:
        if self._is_cancelled():
            raise OverBudgetError("it was cancelled")
        if time.monotonic() > self._end:
            raise OverBudgetError(f"it takes more than {self._seconds:g} s")
