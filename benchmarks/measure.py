"""Timing, and the form in which figures are reported."""

import gc
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ALL_STEPS = 10**9  # of idle work


@dataclass
class Figure:
    name: str
    value: float
    unit: str
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def is_met(self) -> bool:
        return (self.at_least or 0) <= self.value <= (self.at_most or self.value)

    def __str__(self) -> str:
        target = (
            f"≥ {self.at_least}" if self.at_least else f"≤ {self.at_most}" if self.at_most else ""
        )
        verdict = target and f"{target}, {'met' if self.is_met else 'MISSED'}"
        value = f"{self.value:,.{2 if self.value < 10 else 1}f}"
        return f"| {self.name} | {value}{self.unit} | {verdict} | {self.detail} |"


def timed(function: Callable, *args, **kwargs) -> tuple[float, object]:
    """The seconds that a call takes, and what it returns."""
    gc.disable()  # the benchmark's own garbage should not be charged to either contender
    try:
        start = time.perf_counter()
        result = function(*args, **kwargs)
        return time.perf_counter() - start, result
    finally:
        gc.enable()


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{seconds * 1e6:.0f} µs"
    return f"{seconds * 1e3:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"


def best_of(runs: int, function: Callable, *args) -> tuple[float, object]:
    return min((timed(function, *args) for _ in range(runs)), key=lambda outcome: outcome[0])


def memory_of(process: int | str = "self", peak: bool = False) -> int:
    """The bytes that a process has resident, or the most that it has had."""
    field = "VmHWM" if peak else "VmRSS"
    return 1024 * int(
        re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[1]
    )
