"""How much a query may hold and do. It is counted and not timed, so that a replay does the same."""

from dataclasses import dataclass


class OverBudgetError(Exception):
    """The text says what was exceeded, and what would help besides a narrower pattern."""


@dataclass
class Budget:
    """For one message."""

    most_matches: int
    most_steps: int
    steps: int = 0

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > self.most_steps:
            raise OverBudgetError(
                f"one message took more than {self.most_steps:,} steps", "a higher max_steps"
            )

    def hold(self, matches: int, unit: str = "matches") -> None:
        if matches > self.most_matches:
            raise OverBudgetError(
                f"it has more than {self.most_matches:,} {unit}", "a higher max_matches"
            )
