"""The current embeddings, at no more cost to an update than writing down what it changed."""

import numpy as np

from stream_gpm.jit import Array, grown


class EmbeddingSet:
    """Has a row for each time that one came or went. Those there an odd number of times hold."""

    def __init__(self, rows: Array) -> None:
        self._rows = rows
        self._written = self._held = len(rows)

    def note(self, removed: Array, added: Array) -> None:
        start, self._written = self._written, self._written + len(removed) + len(added)
        self._rows = grown(self._rows, self._written)
        np.concatenate([removed, added], out=self._rows[start : self._written])
        self._held += len(added) - len(removed)
        if self._written > 2 * self._held + 1024:
            self._rows = self.rows()
            self._written = self._held

    def rows(self) -> Array:
        written = self._rows[: self._written]
        if self._written == self._held:
            return written
        _, first, times = np.unique(_keys(written), return_index=True, return_counts=True)
        held: Array = written[first[times % 2 == 1]]
        return held


def without(rows: Array, others: Array) -> Array:
    """Neither has a row twice."""
    return rows[np.isin(_keys(rows), _keys(others), assume_unique=True, invert=True)]


def _keys(rows: Array) -> Array:
    return np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
