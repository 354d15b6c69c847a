"""An engine as bytes. `docs/storage.md` has the format."""

from typing import TypeAlias

Buffer: TypeAlias = bytes | bytearray | memoryview

TABLES = ("up", "bf", "fbm", "partial_matches")


class TablePage(bytes):
    """A buffer that is stored whole and uncompressed, under the name of its table."""

    table: str
