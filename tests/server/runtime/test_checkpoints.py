import random
from contextlib import suppress

import msgspec
import pytest

from stream_gpm.errors import ServiceError
from stream_gpm.server.runtime.checkpoints import Bookmark, Checkpoints
from stream_gpm.server.runtime.chunks import CHUNK_BYTES, digest_of
from tests.tables import CrashError, DictTable


def noise(seed, chunks):
    return random.Random(seed).randbytes(int(chunks * CHUNK_BYTES))


async def save(checkpoints, position, parts):
    draft = checkpoints.draft(Bookmark(position, 0, 1), map(checkpoints.cut, parts, parts.values()))
    await checkpoints.commit(draft)
    return draft


def load(table):
    checkpoints = Checkpoints(table)
    parts = checkpoints.load(list)
    return checkpoints.latest and checkpoints.latest.manifest.bookmark.position, parts


async def test_only_changed_chunks_are_written_and_each_fits_a_record():
    checkpoints, large = Checkpoints(table := DictTable()), bytearray(noise(1, 10.5))
    await save(checkpoints, 1, {"a": [large, b""], "b": [b"same"]})
    large[3 * CHUNK_BYTES] ^= 1
    draft = await save(checkpoints, 2, {"a": [large, b""]})

    assert len(draft.chunks) == 2  # that one, and the index
    assert max(map(len, table.values())) < 512 * 1024
    assert load(table) == (2, {"a": [large, b""], "b": [b"same"]})


async def test_the_table_holds_two_checkpoints_and_no_more():
    checkpoints = Checkpoints(table := DictTable())
    for position in range(1, 6):
        await save(checkpoints, position, {"a": [noise(position, 2)]})
    assert len(table.keys(b"manifest/")) == 2
    assert len(table.keys(b"chunk/")) == 2 * 3


@pytest.mark.parametrize("writes", range(9))
async def test_a_crash_after_any_write_leaves_a_whole_checkpoint_and_no_litter(writes):
    checkpoints = Checkpoints(table := DictTable())
    for position in (1, 2):
        await save(checkpoints, position, {"a": [noise(position, 2)]})
    table.writes_left = writes
    with suppress(CrashError):
        await save(checkpoints, 3, {"a": [noise(3, 2)]})
    table.writes_left = None

    position = 3 if writes >= 4 else 2  # two chunks, the index, the manifest
    assert load(table) == (position, {"a": [noise(position, 2)]})
    successor = Checkpoints(table)
    successor.load(list)
    await save(successor, 4, {"a": [noise(4, 2)]})
    assert len(table) == 2 * 4


@pytest.mark.parametrize("damage", ["removed", "flipped", "cut", "swapped"])
async def test_damage_to_any_key_falls_back_to_the_checkpoint_before(damage, caplog):
    checkpoints = Checkpoints(whole := DictTable())
    first = await save(checkpoints, 1, {"a": [noise(1, 1.5)]})
    second = await save(checkpoints, 2, {"a": [noise(2, 1.5)]})
    for key in [second.checkpoint.key, *second.chunks]:
        table, value = DictTable(whole), whole[key]
        flipped = value[:-5] + bytes([value[-5] ^ 1]) + value[-4:]
        other = next(iter(first.chunks.values()))
        await table.write(
            {key: {"flipped": flipped, "cut": value[:9], "swapped": other}.get(damage)}
        )
        assert load(table) == (1, {"a": [noise(1, 1.5)]})
    assert "passing over the checkpoint" in caplog.text


async def test_a_deposed_writer_does_not_spoil_its_successors_checkpoints():
    deposed = Checkpoints(table := DictTable())
    for position in (1, 2):
        await save(deposed, position, {"a": [noise(position, 1)], "b": [b"kept"]})
    successor = Checkpoints(table)
    successor.load(list)
    await save(successor, 5, {"a": [noise(1, 1)]})  # the very bytes that the other will discard
    assert deposed.is_stale()
    assert not successor.is_stale()
    await save(deposed, 3, {"a": [noise(3, 1)]})
    assert load(table) == (5, {"a": [noise(1, 1)], "b": [b"kept"]})


def test_a_newer_format_is_refused():
    body = msgspec.msgpack.encode({"format": 3})
    with pytest.raises(ServiceError, match=r"format 3.*upgrade"):
        load(DictTable({b"manifest/1": digest_of(body) + body}))
