"""An engine as bytes. `docs/storage.md` has the format."""

from typing import TypeAlias

Buffer: TypeAlias = bytes | bytearray | memoryview
