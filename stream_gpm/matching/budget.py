"""How much a query may hold and do. It is counted and not timed, so that a replay does the same.

Compiled code cannot be interrupted, so a long search is done in *slices*: its kernel returns after
some steps, and is called again. In between, Python sees Ctrl-C and a server has its say.
"""

from collections.abc import Callable
from dataclasses import dataclass

from stream_gpm import limits

SLICE_STEPS = 4_000_000  # 20 to 80 ms


class OverBudgetError(Exception):
    """The text says what was exceeded, and what would help besides a narrower pattern."""

    def reason(self) -> str:
        return f"{self.args[0]}; to resume it, edit it, or put it again with {self.remedy()}"

    def remedy(self) -> str:
        return " or ".join(["a narrower pattern", *self.args[1:]])


def unsupervised(answer_bytes: int) -> None:
    """Lets all work go on."""


@dataclass
class Budget:
    """For one query and one message.

    Attributes:
        check: Called between slices, and with an answer's size before it is built. It may raise
            to end the work, and the query and the scratch are then spoilt.
    """

    most_matches: int
    most_steps: int
    check: Callable[[int], None] = unsupervised
    steps: int = 0

    @property
    def slice(self) -> int:
        """The steps after which the next kernel has to return."""
        return min(SLICE_STEPS, self.most_steps - self.steps)

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > self.most_steps:
            raise OverBudgetError(
                f"one message took more than {self.most_steps:,} steps", "a higher max_steps"
            )
        self.check(0)

    def most_bytes(self, of_a_match: int) -> int:
        return max(self.most_matches * of_a_match, limits.MESSAGE_BYTES)

    def weigh(self, size: int, of_a_match: int = limits.MATCH_BYTES) -> None:
        """`size` is that of the listed answer, in bytes."""
        if size > (most := self.most_bytes(of_a_match)):
            raise OverBudgetError(
                f"its matches take more than {most >> 20:,} MB", "a higher max_matches"
            )
        self.check(size)

    def hold(self, matches: int, unit: str = "matches") -> None:
        if matches > self.most_matches:
            raise OverBudgetError(
                f"it has more than {self.most_matches:,} {unit}", "a higher max_matches"
            )
