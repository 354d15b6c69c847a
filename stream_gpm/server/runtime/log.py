"""The records of the log, which puts each graph's messages in one order.

    "GPM"   format: 1 byte   compressed with zstd: 1 byte   an `Intake` or a `Copy`, in MessagePack

Every decision that could vary between runs, such as what is packed together, is in the record. So
a replay gives the same results.
"""

import zlib

import cramjam
import msgspec

from stream_gpm import limits
from stream_gpm.errors import InputError, ServiceError, quoted

FORMAT = 2
DEFAULT_GRAPH = "default"
_QUERY_OPS = (b"put_query", b"edit_query", b"drop_query")
RECORD_BYTES = 128 * 1024  # of messages that share a record: a few thousand events
_MAGIC = b"GPM"
_WORTH_COMPRESSING = 1 << 19  # so that a message fits a log whose records have 1 MB


class _Record(msgspec.Struct, array_like=True, gc=False):
    graph: str
    shards: int  # counts only in a graph's first record
    is_packed: bool  # the queries that may skip messages are refreshed only after the last
    sent_at: int  # when the oldest of them was produced, in milliseconds since 1970
    messages: list[bytes]


class Ticket(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """Tells a message of a post with an idempotency key from all others."""

    key: bytes  # a digest, as is the next
    body: bytes
    index: int  # among the post's messages


class Intake(_Record, tag=0):
    """Messages with one key from one partition of a public topic. It may repeat earlier ones."""

    key: bytes | None
    topic: str
    partition: int
    offsets: list[int]
    latest_at: int  # when the newest was produced
    is_captured: bool = False  # the messages are changes to rows: see `capture.changes`
    is_merged: bool = False  # all queries see the messages as one, as in format 1
    tickets: dict[int, Ticket] = {}  # by offset


class Copy(_Record, tag=1):
    """A graph's first shard passes on the messages that follow `version` to another shard."""

    shard: int
    version: int
    is_captured: bool = False
    is_merged: bool = False


_DECODER = msgspec.msgpack.Decoder(Intake | Copy)


def encode(record: Intake | Copy) -> bytes:
    body = msgspec.msgpack.encode(record)
    is_large = len(body) > _WORTH_COMPRESSING
    head = _MAGIC + bytes([FORMAT, is_large])
    return head + (bytes(cramjam.zstd.compress(body)) if is_large else body)


def decode(data: bytes) -> Intake | Copy:
    """Raises `InputError` for what no sequencer wrote."""
    if data.startswith(_MAGIC) and len(data) > 5:
        if data[3] > FORMAT:
            raise ServiceError(
                f"the log has a record of format {data[3]}, and this release reads up to {FORMAT}; "
                "upgrade stream-gpm"
            )
        try:
            body = memoryview(cramjam.zstd.decompress(data[5:]) if data[4] else data[5:])
            record: Intake | Copy = _DECODER.decode(body)
            if data[3] == 1:  # its results may have been sent, so it must give the same again
                record.is_merged = record.is_packed
            return record
        except (msgspec.DecodeError, cramjam.DecompressionError, UnicodeDecodeError):
            pass
    raise InputError("only workers may write to the log; send messages to the update topics")


def may_have_query_event(*messages: bytes) -> bool:
    """Without decoding them. A regular expression would take longer than the engine does."""
    joined = b"".join(messages)
    has_op = b"_query" in joined and any(op in joined for op in _QUERY_OPS)
    return has_op or b"drop_graph" in joined


def graph_named(key: bytes | None) -> str:
    """The graph that a record's key names. Raises `InputError` if it can name none."""
    if not key:
        return DEFAULT_GRAPH
    if len(key) > limits.GRAPH_NAME_BYTES:
        raise InputError(f"a graph's name is longer than {limits.GRAPH_NAME_BYTES} bytes")
    try:
        name = key.decode()
    except UnicodeDecodeError:
        raise InputError("a graph's name is not valid UTF-8") from None
    if "/" in name:  # or the results of two queries could share the key `graph/query`
        raise InputError(f"the graph's name {quoted(name)} has a '/' in it")
    if name in (".", ".."):  # a URL cannot hold these
        raise InputError(f"a graph cannot be named {quoted(name)}")
    return name


def key_of(graph: str) -> bytes:
    """The key that names a graph. Raises `InputError` if no graph can have that name."""
    return graph_named(graph.encode(errors="surrogatepass")).encode()


def partition_of(graph: str, shard: int, partitions: int) -> int:
    return (zlib.crc32(graph.encode()) + shard) % partitions


def shard_of(query: str, shards: int) -> int:
    return zlib.crc32(query.encode()) % shards
