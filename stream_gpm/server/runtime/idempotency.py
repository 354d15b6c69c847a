"""Remembers a graph's latest posts with idempotency keys, so that a retry is not applied again."""

from msgspec import Struct

from stream_gpm.errors import KeyReusedError, MessageError
from stream_gpm.server.runtime.log import Ticket

MOST_KEYS = 10_000


class KeyedPost(Struct, array_like=True):
    body: bytes
    version: int  # of the post's first message
    taken: int = 0  # how many of its messages have come
    errors: dict[int, tuple[str, int | None, str | None]] | None = None


class Receipts:
    def __init__(self, stored: dict[bytes, KeyedPost] | None = None) -> None:
        self.stored = stored or {}

    def is_new(self, ticket: Ticket) -> bool:
        receipt = self.stored.get(ticket.key)
        return not receipt or (receipt.body == ticket.body and ticket.index >= receipt.taken)

    def take(self, ticket: Ticket, version: int) -> None:
        receipt = self.stored.setdefault(ticket.key, KeyedPost(ticket.body, version - ticket.index))
        receipt.taken = ticket.index + 1

    def refuse(self, ticket: Ticket, error: MessageError) -> None:
        receipt = self.stored[ticket.key]
        receipt.errors = receipt.errors or {}
        receipt.errors[ticket.index] = error.cause, error.place, error.field

    def outcome(self, ticket: Ticket) -> tuple[int, MessageError | None]:
        """The version that a message got when it first came, and why it was rejected."""
        receipt = self.stored[ticket.key]
        if receipt.body != ticket.body:
            cause = "its idempotency key has come before, with another body; use a new key"
            return 0, KeyReusedError(cause)
        error = (receipt.errors or {}).get(ticket.index)
        return receipt.version + ticket.index, MessageError(*error) if error else None

    def forget_oldest(self) -> None:
        while len(self.stored) > MOST_KEYS:
            del self.stored[next(iter(self.stored))]
