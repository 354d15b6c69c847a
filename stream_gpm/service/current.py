"""What subscribers share: the current answers, from results that may come twice."""

from typing import TypeAlias

from stream_gpm.results import Dropped, Oversized, TopK

News: TypeAlias = TopK | Oversized | Dropped


class Current:
    def __init__(self) -> None:
        self.results: dict[tuple[str, str], TopK | Oversized] = {}
        self._versions: dict[tuple[str, str], int] = {}

    def version(self, name: tuple[str, str]) -> int:
        return self._versions.get(name, 0)

    def take(self, news: News) -> bool:
        """Returns whether it changed anything."""
        name = news.graph, news.query
        if news.version <= self.version(name):
            return False
        self._versions[name] = news.version
        if isinstance(news, Dropped):
            return self.results.pop(name, None) is not None
        self.results[name] = news
        return True

    def in_order(self) -> list[TopK | Oversized]:
        return [self.results[name] for name in sorted(self.results)]
