"""A worker saves whole answers with each checkpoint, since the topic of changes forgets."""

from collections.abc import Iterator
from typing import TypeAlias

from stream_gpm.engine.core import Core
from stream_gpm.queries.protocol import Heading
from stream_gpm.server.runtime.outputs import Saved

SavedAnswers: TypeAlias = dict[str, tuple[int, int]]  # each one's version, and its number of parts


def save_answers(core: Core, saved: SavedAnswers) -> Iterator[Saved]:
    """Of the queries that have reported changes since they were `saved`, which it updates."""
    now = {n: r for n, r in core.results.items() if not core.queries[n].definition.is_ranked}
    for name in sorted({*now, *saved}):
        (version, old_parts), parts = saved.get(name, (0, 0)), 0
        if name not in now:
            del saved[name]
        elif now[name].version == version:
            continue
        else:
            heading = Heading(core.name, name, now[name].version)
            for parts, result in enumerate(core.whole_answer(name), 1):
                yield Saved(heading, parts - 1, result)
            saved[name] = heading.version, parts
        for part in range(parts, old_parts):
            yield Saved(Heading(core.name, name, version), part, None)
