"""Numbers for labels, edge types and the names of properties."""

from collections.abc import Iterable
from heapq import heappop, heappush

from stream_gpm.events import Name


class Vocabulary(dict[Name, int]):
    """Numbers names from 1 as they are first looked up. An integer stands for its string.

    Attributes:
        names: By number; None for 0, and for a number that is free to be used again.
    """

    def __init__(self, names: Iterable[str | None] = ()) -> None:
        self.names: list[str | None] = [None, *names]
        self.edition = 0  # grows with each change
        self._free = [n for n, name in enumerate(self.names) if n and name is None]
        super().__init__((name, n) for n, name in enumerate(self.names) if name is not None)

    def __missing__(self, name: Name) -> int:
        if (text := str(name)) not in self:
            number = self[text] = heappop(self._free) if self._free else len(self.names)
            self.names[number : number + 1] = [text]
            self.edition += 1
        return self[text]

    def forget(self, names: Iterable[Name]) -> None:
        for name in names:
            number = self.pop(name)
            self.names[number] = None
            heappush(self._free, number)
            self.edition += 1
        if self.names[-1] is None and self._free:
            while len(self.names) > 1 and self.names[-1] is None:
                self.names.pop()
            self._free = sorted(number for number in self._free if number < len(self.names))

    def __reduce__(self) -> tuple[object, ...]:
        return Vocabulary, (self.names[1:],)
