"""What servers and subscribers share: current answers, from news that may come twice or in parts.

Matches are kept as JSON, which takes a fraction of their room as objects.
"""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple, TypeAlias

import msgspec

from stream_gpm import limits
from stream_gpm.results import Changes, Dropped, News, TopK, decoded

Name: TypeAlias = tuple[str, str]  # graph and query
_encode = msgspec.json.Encoder().encode


class Void(NamedTuple):
    """What was said of a query up to a version does not hold."""

    graph: str
    query: str
    version: int


class _Part(NamedTuple):
    version: int
    json: bytes
    removed: list[str]
    added: dict[str, bytes]


class Fold:
    """One query's answer. It moves only from one whole result to the next."""

    def __init__(self) -> None:
        self.version = 0
        self.head: News | None = None  # the last result, without its changes
        self.has_gap = False  # changes came that build on a result that did not
        self._matches: dict[str, bytes] = {}
        self._parts: tuple[list[_Part], list[_Part]] = [], []  # of a result, and of a saved answer

    @property
    def has_answer(self) -> bool:
        return not (self.head is None or isinstance(self.head, Dropped))

    def take(self, news: News | Void, is_saved: bool = False) -> list[bytes]:
        """The JSON of all parts of the result that this completes, if that is a new one."""
        if news.version < self.version + (not isinstance(news, Void)):
            return []
        if isinstance(news, Changes):
            return self._take_part(news, self._parts[is_saved])
        self._move(news.version, None if isinstance(news, Void) else news)
        self._matches = {}
        return [_encode(news)] if self.head else []

    def whole(self, most: int | None = None) -> bytes:
        """The answer as one result. With `most`, it lists only the newest so many matches."""
        if not isinstance(self.head, Changes):
            return _encode(self.head)
        listed = self._matches.values()
        chosen = list(listed) if most is None else list(islice(reversed(listed), most))
        return _listing(self.head, chosen, 0, is_last=True)

    def page(self, offset: int, most: int | None) -> bytes:
        """Some of a ranking; or some of the matches, newest first."""
        if not isinstance(self.head, Changes):
            return page_of(self.head, offset, most)
        stop = None if most is None else offset + most
        chosen = list(islice(reversed(self._matches.values()), offset, stop))
        return _listing(self.head, chosen, 0, is_last=True)

    def in_parts(self) -> Iterator[bytes]:
        """The answer as it is now, however long the caller takes over it."""
        if isinstance(self.head, Changes):
            return _in_parts(self.head, list(self._matches.values()))
        return iter([_encode(self.head)])

    def _take_part(self, changes: Changes, parts: list[_Part]) -> list[bytes]:
        if changes.part == 0:
            parts.clear()
        elif changes.part != len(parts) or changes.version != parts[-1].version:
            self.has_gap |= not parts or changes.version > parts[-1].version
            return []
        if changes.previous is not None and not self._is_at(changes.previous):
            self.has_gap = True
            return []
        # A copy, because the encoder leaves spare room in what it returns.
        added = {match.id: bytes(memoryview(_encode(match))) for match in changes.added}
        removed = [match.id for match in changes.removed]
        parts.append(_Part(changes.version, _encode(changes), removed, added))
        if not changes.last:
            return []
        if changes.previous is None:
            self._matches = {}
        for part in parts:
            for match_id in part.removed:
                self._matches.pop(match_id, None)
            self._matches |= part.added
        texts = [part.json for part in parts]
        self._move(changes.version, msgspec.structs.replace(changes, added=[], removed=[]))
        return texts

    def _is_at(self, version: int) -> bool:
        return self.version == version and isinstance(self.head, Changes)

    def _move(self, version: int, head: News | None) -> None:
        self.version, self.head, self.has_gap = version, head, False
        for parts in self._parts:
            if parts and parts[0].version <= version:
                parts.clear()


def page_of(result: News | None, offset: int, most: int | None) -> bytes:
    """Of a whole answer. A ranking gets a `total` too."""
    span = slice(offset, None if most is None else offset + most)
    if isinstance(result, Changes):
        return _encode(msgspec.structs.replace(result, added=result.added[span]))
    if not isinstance(result, TopK):
        return _encode(result)
    page = msgspec.structs.replace(result, matches=result.matches[span], entered=[], left=[])
    return _encode(page)[:-1] + b',"total":%d}' % len(result.matches)


def _in_parts(head: Changes, matches: list[bytes]) -> Iterator[bytes]:
    start = size = part = 0
    for end, match in enumerate(matches):
        if size >= limits.PART_BYTES:
            yield _listing(head, matches[start:end], part, is_last=False)
            start, size, part = end, 0, part + 1
        size += len(match)
    yield _listing(head, matches[start:], part, is_last=True)


def _listing(head: Changes, matches: list[bytes], part: int, is_last: bool) -> bytes:
    added = msgspec.Raw(b"[%b]" % b",".join(matches))
    return _encode(
        msgspec.structs.replace(
            head, part=part, last=is_last, reset=part == 0, added=added, previous=None
        )
    )


class Current(Mapping[Name, News]):
    """Each query's whole answer, by graph and query."""

    def __init__(self) -> None:
        self._folds: dict[Name, Fold] = {}

    def __getitem__(self, name: Name) -> News:
        if name not in self:
            raise KeyError(name)
        answer: News = decoded(self._folds[name].whole())
        return answer

    def __contains__(self, name: object) -> bool:
        return name in self._folds and self._folds[name].has_answer

    def __iter__(self) -> Iterator[Name]:
        return iter([name for name, fold in sorted(self._folds.items()) if fold.has_answer])

    def __len__(self) -> int:
        return sum(fold.has_answer for fold in self._folds.values())

    def fold(self, name: Name) -> Fold:
        return self._folds.get(name) or self._folds.setdefault(name, Fold())

    def forget(self, name: Name) -> None:
        self._folds.pop(name, None)

    def take(self, news: News | Void, is_saved: bool = False) -> Iterator[News]:
        """What a subscriber is to be told of it."""
        fold = self.fold((news.graph, news.query))
        is_untold = isinstance(news, Dropped) and not fold.has_answer
        texts = fold.take(news, is_saved)
        return map(decoded, [] if is_untold else texts)

    def in_parts(self) -> list[Iterator[News]]:
        return [map(decoded, self._folds[name].in_parts()) for name in self]
