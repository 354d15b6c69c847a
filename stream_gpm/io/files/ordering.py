"""Puts the rows of tables of edges in order of time, which a window needs."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from stream_gpm.io.files.pieces import Edges, Piece, Shuffled, taken

_ROWS = 65_536


def by_time(pieces: Iterable[Piece], spares_pipes: bool = False) -> Iterator[Piece]:
    """Edges are sorted from one event or table of nodes to the next. Those with no time lead."""
    for is_sorted, run in groupby(
        pieces, lambda piece: isinstance(piece, Edges) and not (spares_pipes and piece.is_piped)
    ):
        yield from (_sorted if is_sorted else iter)(run)  # type: ignore[arg-type]


def minding_order(pieces: Iterable[Piece], warn: Callable[[str], None]) -> Iterator[Piece]:
    """Warns once of an edge that is older than one before it."""
    latest, has_warned = float("-inf"), False
    for piece in pieces:
        if isinstance(piece, Edges) and piece.ts is not None and not has_warned:
            import numpy as np

            seen = np.fmax.accumulate(np.append(latest, piece.ts))
            latest, lags = seen[-1], (seen[1:] - piece.ts)[piece.ts < seen[1:]]
            if has_warned := len(lags) > 0:
                warn(
                    f"edges are out of order, such as one by {lags.max():,.0f} s, so a window "
                    "could miss their matches; --sort-by-time sorts them"
                )
        yield piece


def _sorted(run: Iterable[Edges]) -> Iterator[Edges | Shuffled]:
    import numpy as np

    pieces = list(run)
    times = [np.full(len(each.src), np.nan) if each.ts is None else each.ts for each in pieces]
    order = np.nan_to_num(np.concatenate(times), nan=-np.inf).argsort(kind="stable")
    if (np.diff(order) > 0).all():
        yield from pieces
        return
    starts = np.cumsum([0, *map(len, times)])
    for first in range(0, len(order), _ROWS):
        rows = order[first : first + _ROWS]
        owners = starts.searchsorted(rows, "right") - 1
        used, places = np.unique(owners, return_inverse=True)
        parts = [taken(pieces[owner], rows[owners == owner] - starts[owner]) for owner in used]
        yield Shuffled(parts, places.tolist())
