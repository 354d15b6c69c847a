"""Loads the files that `serve` was started with, unless its data folder has had them already."""

import asyncio
import hashlib
import logging
from collections.abc import Awaitable, Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from stream_gpm.errors import InputError, StorageError
from stream_gpm.io.files.layout import File, Layout, Reading, stored_files
from stream_gpm.server.local.data_folder import LOADED
from stream_gpm.server.runtime.uploading import Loader, upload

_log = logging.getLogger(__name__)


class Seed(NamedTuple):
    graph: str
    files: list[File]
    layout: Layout

    def holds_back(self, graph: str) -> bool:
        """Whether posts to a graph wait for the files. A pipe may never end."""
        paths = (path for file in self.files for path in file.paths)
        return graph == self.graph and all(map(stored_files, paths))


async def plant(seed: Seed, folder: Path, post: Callable[..., Awaitable[object]]) -> None:
    """`post` takes messages. Loading at each start would bring back what has been removed since."""
    mark = await asyncio.to_thread(_mark, seed, folder)
    if mark and mark.exists():
        _log.info("these files were loaded before, so they are not loaded again")
        return
    async with Loader(post) as poster:
        events = await upload(poster, seed.files, Reading(seed.layout, _log.warning), _refuse)
    try:
        if mark:
            mark.parent.mkdir(exist_ok=True)
            mark.touch()
    except OSError as error:
        raise StorageError(f"cannot write to the data folder: {error.strerror}") from None
    _log.info("loaded %d events into the graph %r", events, seed.graph)


def _mark(seed: Seed, folder: Path) -> Path | None:
    """Named after the graph, the options, and the files' names and contents."""
    stored = [stored_files(path) for file in seed.files for path in file.paths]
    if not all(stored):
        return None
    digest_of = cache(_digest_of)  # several paths may lead into one archive
    contents = [digest_of(path) for files in stored for path in files]
    stated = {name: v for name, v in vars(seed.layout).items() if v != getattr(Layout(), name)}
    described = repr((seed.graph, list(map(tuple, seed.files)), stated, contents))
    return folder / LOADED / hashlib.sha256(described.encode()).hexdigest()


def _digest_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:  # the reader says so, if it needs this one of a folder's files
        return str(error).encode()


def _refuse(cause: str) -> None:
    raise InputError(cause)
