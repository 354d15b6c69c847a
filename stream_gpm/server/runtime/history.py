"""Past results on disk, for a stated time and up to a stated size.

Writing may lag, because a replay gives the results since the last checkpoint again. So they only
have to be on disk by the next checkpoint.
"""

import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from stream_gpm.errors import ServiceError, StorageError
from stream_gpm.server.runtime.current_answers import Name

_LAYOUT = 1
_TABLES = f"""
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    CREATE TABLE IF NOT EXISTS results (
        graph TEXT, query TEXT, version INTEGER, previous INTEGER, time REAL, parts BLOB,
        UNIQUE (graph, query, version)
    );
    CREATE TABLE IF NOT EXISTS forgotten (
        graph TEXT, query TEXT, version INTEGER, PRIMARY KEY (graph, query)
    );
    PRAGMA user_version = {_LAYOUT};
"""
_OF_A_QUERY = "graph = ?1 AND query = ?2"
_BYTES_OF_A_PAGE = 1 << 20
_UNWRITTEN_BYTES = 1 << 20
_FORGOTTEN_AT_ONCE = 64


class Entry(NamedTuple):
    """A result. The query had no other after the version `previous`."""

    version: int
    previous: int
    parts: Iterable[bytes]
    time: float = 0


class History:
    def __init__(self, path: Path, seconds: float, size: float) -> None:
        self._path, self._seconds, self._size = path, seconds, size
        self._unwritten: list[tuple[str, str, int, int, float, bytes]] = []
        self._unwritten_bytes = 0
        try:
            self._database = sqlite3.connect(path)
            if self._number("PRAGMA user_version") > _LAYOUT:
                raise ServiceError(f"{path} was written by a later release")
            self._database.executescript(_TABLES)
        except sqlite3.Error as error:
            raise ServiceError(self._explained(error)) from None

    def close(self) -> None:
        self._database.close()

    def add(self, name: Name, entry: Entry) -> None:
        parts = b"\n".join(entry.parts)
        self._unwritten.append((*name, entry.version, entry.previous, entry.time, parts))
        self._unwritten_bytes += len(parts)

    @property
    def is_due(self) -> bool:
        return self._unwritten_bytes > _UNWRITTEN_BYTES

    def between(self, name: Name, version: int, up_to: int, since: float = 0) -> list[Entry]:
        """The next page of results, oldest first."""
        self.write()
        page: list[Entry] = []
        size = 0
        with self._transaction():
            rows = self._database.execute(
                f"""SELECT version, previous, parts, time FROM results WHERE {_OF_A_QUERY}
                AND version > ?3 AND version <= ?4 AND time >= ?5 ORDER BY version""",
                (*name, version, up_to, since),
            )
            while size < _BYTES_OF_A_PAGE and (row := rows.fetchone()):
                page.append(Entry(row[0], row[1], row[2].split(b"\n"), row[3]))
                size += len(row[2])
            rows.close()
        return page

    def newest(self, name: Name, after: int, up_to: int, count: int) -> list[Entry]:
        """Newest first. Of a `changes` result only the first part is read."""
        self.write()
        with self._transaction():
            rows = self._database.execute(
                f"""SELECT version, previous, time,
                iif(instr(parts, x'0a'), substr(parts, 1, instr(parts, x'0a') - 1), parts)
                FROM results WHERE {_OF_A_QUERY} AND version > ?3 AND version <= ?4
                ORDER BY version DESC LIMIT ?5""",
                (*name, after, up_to, count),
            ).fetchall()
        return [Entry(version, previous, [part], at) for version, previous, at, part in rows]

    def forget(self, graph: str, version: int) -> None:
        """A graph's results before a version."""
        self.write()
        with self._transaction():
            own = "FROM results WHERE graph = ? AND version < ?"
            self._database.execute(
                f"REPLACE INTO forgotten SELECT graph, query, max(version) {own} GROUP BY query",
                (graph, version),
            )
            self._database.execute(f"DELETE {own}", (graph, version))

    def last_version(self, name: Name) -> int:
        """Of a query's last result, kept or forgotten; 0 if there was none."""
        self.write()
        with self._transaction():
            return self._last_before(name, 2**62)

    def write(self) -> None:
        with self._transaction():
            for graph, query, version, previous, at, parts in self._unwritten:
                if previous:  # any between are left from a log that lost its end
                    self._database.execute(
                        f"""DELETE FROM results
                        WHERE {_OF_A_QUERY} AND version > ?3 AND version < ?4""",
                        (graph, query, previous, version),
                    )
                before = previous or self._last_before((graph, query), version)
                self._database.execute(
                    """INSERT INTO results VALUES (?, ?, ?, ?, ?, ?)
                    ON CONFLICT (graph, query, version)
                    DO UPDATE SET previous = excluded.previous, parts = excluded.parts""",
                    (graph, query, version, before, at, parts),
                )
        self._unwritten.clear()
        self._unwritten_bytes = 0

    def sync(self) -> None:
        """Returns once all is on disk."""
        self.write()
        with self._transaction():
            self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def trim(self) -> None:
        """Forget the oldest results, until the rest are within both bounds."""
        self.write()
        with self._transaction():
            oldest = "SELECT rowid, graph, query, version, time FROM results ORDER BY rowid LIMIT ?"
            expiry = time.time() - self._seconds
            while rows := self._database.execute(oldest, [_FORGOTTEN_AT_ONCE]).fetchall():
                for rowid, graph, query, version, at in rows:
                    if at >= expiry and self._used_bytes() <= self._size:
                        return
                    self._database.execute("DELETE FROM results WHERE rowid = ?", [rowid])
                    self._database.execute(
                        """INSERT INTO forgotten VALUES (?, ?, ?) ON CONFLICT (graph, query)
                        DO UPDATE SET version = max(version, excluded.version)""",
                        (graph, query, version),
                    )

    def _last_before(self, name: Name, version: int) -> int:
        return max(
            self._number(
                f"SELECT max(version) FROM {table} WHERE {_OF_A_QUERY} AND version < ?3",
                *name,
                version,
            )
            for table in ("results", "forgotten")
        )

    def _used_bytes(self) -> int:
        pages = self._number("PRAGMA page_count") - self._number("PRAGMA freelist_count")
        return pages * self._number("PRAGMA page_size")

    def _number(self, statement: str, *values: object) -> int:
        return self._database.execute(statement, values).fetchone()[0] or 0

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._database:
                yield
        except sqlite3.OperationalError as error:
            raise StorageError(f"cannot write to the data folder: {error}") from None
        except sqlite3.Error as error:
            raise ServiceError(self._explained(error)) from None

    def _explained(self, error: sqlite3.Error) -> str:
        return f"cannot read {self._path}: {error}; delete it to go on without past results"
