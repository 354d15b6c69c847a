"""How much a query may hold and do. It is counted and not timed, so that a replay does the same."""

from dataclasses import dataclass

from stream_gpm import limits


class OverBudgetError(Exception):
    """The text says what was exceeded, and what would help besides a narrower pattern."""

    def reason(self) -> str:
        cause, *remedies = self.args
        remedy = " or ".join(["a narrower pattern", *remedies])
        return f"{cause}; to resume it, edit it, or put it again with {remedy}"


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

    def weigh(self, size: int) -> None:
        """`size` is that of the listed answer, in bytes."""
        most = max(self.most_matches * limits.MATCH_BYTES, limits.MESSAGE_BYTES)
        if size > most:
            raise OverBudgetError(
                f"its matches take more than {most >> 20:,} MB", "a higher max_matches"
            )

    def hold(self, matches: int, unit: str = "matches") -> None:
        if matches > self.most_matches:
            raise OverBudgetError(
                f"it has more than {self.most_matches:,} {unit}", "a higher max_matches"
            )
