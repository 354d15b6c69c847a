"""What bad input raises, and what a service raises when it cannot go on."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

_LONGEST_QUOTE = 60
_MOST_COMPARED = 20_000


class InputError(ValueError):
    """Input that cannot be used. Nothing was changed."""


class InputWarning(UserWarning):
    """A file was read on an assumption, which the text states."""


class MessageError(InputError):
    """A message that was rejected whole.

    Attributes:
        cause: What is wrong.
        place: The event's place in the message, counted from 1; None if no one event is at fault.
        field: The field at fault, such as `src` or `edits[0].role`, if there is one.
    """

    def __init__(self, cause: str, place: int | None = None, field: str | None = None) -> None:
        super().__init__(cause, place, field)
        self.cause = cause
        self.place = place
        self.field = field

    def __str__(self) -> str:
        where = [f"event {self.place}"] if self.place else []
        if self.field:
            where.append(f"field {quoted(self.field)}")
        return f"{', '.join(where)}: {self.cause}" if where else self.cause


class TooLargeError(MessageError):
    """A message that is over a limit on its size."""


class KeyReusedError(MessageError):
    """A post whose idempotency key has come before, with another body."""


class ServiceError(Exception):
    """A broker, a topic or stored state is not as it has to be. The text says what to do."""


class StorageError(ServiceError):
    """The data folder cannot be written."""


def quoted(text: str) -> str:
    """Users' text as it appears in an error: escaped, and short."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def nearest(name: str, known: Iterable[str], most: int) -> list[str]:
    """The known names that are most like one, whatever their letter case."""
    by_form: dict[str, list[str]] = {}
    for other in islice(known, _MOST_COMPARED):
        by_form.setdefault(other[:_LONGEST_QUOTE].casefold(), []).append(other)
    forms = get_close_matches(name[:_LONGEST_QUOTE].casefold(), by_form, n=most, cutoff=0)
    return [other for form in forms for other in by_form[form]][:most]


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and which known one is nearest.

    >>> unknown("op", "add_egde", ["add_edge", "add_node"])
    "unknown op 'add_egde'; did you mean 'add_edge'?"
    """
    hint = "".join(f"; did you mean {quoted(other)}?" for other in nearest(name, known, 1))
    return f"unknown {kind} {quoted(name)}{hint}"
