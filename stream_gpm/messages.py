"""Turns a message, in any of its forms, into checked events or one clear rejection.

Python objects are encoded and decoded again, so one set of checks serves every form and the engine
keeps nothing that its caller can still change.
"""

import codecs
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Any, TypeAlias, get_args

import msgspec

from stream_gpm import limits
from stream_gpm.errors import MessageError, TooLargeError, quoted, unknown
from stream_gpm.events import AddEdge, AddNode, Conditional, Edit, Event, SetProps, UncertainEdge

Message: TypeAlias = (
    bytes
    | bytearray
    | memoryview
    | str
    | Event
    | Mapping[str, Any]
    | Iterable[Event | Mapping[str, Any]]
)

_MSGPACK_STARTS = frozenset([*range(0x80, 0xA0), *range(0xDC, 0xE0)])  # maps and arrays
_JSON = msgspec.json.Decoder(Event | list[Event])
_MSGPACK = msgspec.msgpack.Decoder(Event | list[Event])
_EVENTS = {kind.__struct_config__.tag: kind for kind in get_args(Event)}
_EDITS = {kind.__struct_config__.tag: kind for kind in get_args(Edit)}
_SINGLE_EVENTS = frozenset([dict, *_EVENTS.values()])
_encode_plainly = msgspec.msgpack.encode
_TOO_DEEP = f"nested more than {limits.PROPS_DEPTH} levels deep"
_OTHER_NAMES = {"from": "src", "source": "src", "to": "dst", "target": "dst", "time": "ts"}
_NOT_JSON = (bytes, bytearray, memoryview, datetime)
_NOT_ENCODABLE = (TypeError, ValueError, RecursionError)


def decode(message: Message) -> list[Event]:
    """The events of a message. Raises `MessageError` if any of them is malformed."""
    return parse(bytes_of(message))


def bytes_of(message: Message) -> bytes:
    """As JSON or MessagePack, unchecked."""
    try:  # the usual forms first
        if type(message) is bytes and len(message) <= limits.MESSAGE_BYTES and message[0] in b"{[":
            return message
        if type(message) in _SINGLE_EVENTS:
            return _encode_plainly(message)
    except (msgspec.MsgspecError, IndexError, OverflowError, *_NOT_ENCODABLE):
        pass
    if isinstance(message, str):
        message = message.encode(errors="surrogatepass")
    if isinstance(message, bytes | bytearray | memoryview):
        if len(message) > limits.MESSAGE_BYTES:
            raise too_large()
        return bytes(message).removeprefix(codecs.BOM_UTF8)
    is_many = isinstance(message, Iterable) and not isinstance(message, Mapping)
    return _encode(list(message) if is_many else [message])  # type: ignore[arg-type]


def too_large() -> MessageError:
    """The rejection of a message that is over the size limit."""
    return TooLargeError(f"the message is larger than {limits.MESSAGE_BYTES >> 20} MB; split it")


def is_msgpack(data: bytes) -> bool:
    return bool(data) and data[0] in _MSGPACK_STARTS


def check_props(event: AddNode | AddEdge | SetProps, place: int) -> None:
    """Refuse what MessagePack can carry and JSON cannot, so that both forms mean the same."""
    try:
        _check_value(event.props, 0)
    except MessageError as error:
        raise MessageError(error.cause, place, "props") from None


def check_params(params: dict[str, Any], field: str) -> None:
    """As `check_props`. A checkpoint holds them in MessagePack."""
    try:
        _check_value(params, 0)
        _encode_plainly(params)
    except MessageError as error:
        raise MessageError(error.cause, field=field) from None
    except OverflowError:
        raise MessageError("an integer needs more than 64 bits", field=field) from None


def _check_value(value: object, depth: int) -> None:
    if isinstance(value, dict | list):
        if depth == limits.PROPS_DEPTH:
            raise MessageError(_TOO_DEEP)
        if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
            raise MessageError("a property's name must be a string")
        for inner in value.values() if isinstance(value, dict) else value:
            _check_value(inner, depth + 1)
    elif isinstance(value, float) and not math.isfinite(value):
        raise MessageError(f"{value} is not a finite number")
    elif not isinstance(value, str | int | float | None):
        raise MessageError(f"a {type(value).__name__} is not a JSON value")


def _encode(events: list[object]) -> bytes:
    try:
        return _to_bytes(events)
    except _NOT_ENCODABLE as error:
        for place, event in enumerate(events, 1):
            if _cannot_encode(event):
                cause = _TOO_DEEP if isinstance(error, RecursionError) else str(error)
                raise MessageError(cause, place, _field_that_cannot_be_encoded(event)) from None
        raise MessageError(str(error)) from None


def _to_bytes(value: object) -> bytes:
    try:
        return msgspec.msgpack.encode(value, enc_hook=_plain)
    except OverflowError:  # only JSON has integers beyond 64 bits
        # msgspec would turn bytes and dates into text, and NaN into null. They must be refused.
        plain = msgspec.to_builtins(value, builtin_types=_NOT_JSON, enc_hook=_plain)
        return json.dumps(plain, allow_nan=False).encode()


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "tolist") and not isinstance(value, type):  # numpy's scalars and arrays
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not a JSON value")


def _cannot_encode(value: object) -> bool:
    try:
        _to_bytes(value)
    except _NOT_ENCODABLE:
        return True
    return False


def _field_that_cannot_be_encoded(event: object) -> str | None:
    fields = msgspec.structs.asdict(event) if isinstance(event, msgspec.Struct) else event
    if not isinstance(fields, Mapping):
        return None
    return next((str(name) for name, value in fields.items() if _cannot_encode(value)), None)


def parse(data: bytes) -> list[Event]:
    is_binary = is_msgpack(data)
    form = "MessagePack" if is_binary else "JSON"
    try:
        try:
            decoded: Event | list[Event] = (_MSGPACK if is_binary else _JSON).decode(data)
        except msgspec.ValidationError as error:
            loads = msgspec.msgpack.decode if is_binary else msgspec.json.decode
            try:
                rejection = _explain(str(error), data, loads)
            except (LookupError, ValueError):  # the complaint quotes users' text, which can mislead
                rejection = MessageError(f"it does not fit any event: {quoted(str(error))}")
            raise rejection from None
    except msgspec.DecodeError as error:
        detail = str(error).split(" is malformed: ")[-1] if data.strip() else "it is empty"
        detail += "; several events go in one array" * detail.startswith("trailing characters")
        raise MessageError(f"the message is not valid {form}: {detail}") from None
    except UnicodeDecodeError:
        raise MessageError("the message holds text that is not valid UTF-8") from None
    except RecursionError:
        raise MessageError(f"the message is {_TOO_DEEP}") from None
    return decoded if isinstance(decoded, list) else [decoded]


def _explain(complaint: str, data: bytes, loads: Callable[..., Any]) -> MessageError:
    """Reword msgspec's complaint, which ends in a path such as `$[2].edits[0].role`."""
    parts = re.fullmatch(
        r"(.*?)(?: - at (?:`key` in )?`\$(?:\[(\d+)\])?\.?([^`]*)`)?", complaint, re.S
    )
    assert parts is not None
    cause, index, path = parts[1], parts[2], parts[3] or ""
    place = int(index) + 1 if index else 1
    edit = re.match(r"edits\[(\d+)\]", path)
    kinds = _EDITS if edit else _EVENTS

    def within(name: str) -> str:
        return f"{path}.{name}" if path else name

    if missing := re.fullmatch(r"Object missing required field `(.*)`", cause):
        return MessageError("it is missing", place, within(missing[1]))
    if extra := re.fullmatch(r"Object contains unknown field `(.*)`", cause, re.S):
        if inner := re.fullmatch(r"(edges|rules)\[\d+\]", path):
            fields = (UncertainEdge if inner[1] == "edges" else Conditional).__struct_fields__
            return MessageError(unknown("field", extra[1], fields), place, within(extra[1]))
        try:
            raw = loads(data, type=list[msgspec.Raw])[place - 1] if index else data
            if edit:
                raw = loads(raw, type=_Editing).edits[int(edit[1])]
            fields = kinds[loads(raw, type=_Tagged).op].__struct_fields__
        except (LookupError, msgspec.ValidationError):  # a key comes twice, or a later one is bad
            fields = ()
        meant = [_OTHER_NAMES[extra[1]]] if _OTHER_NAMES.get(extra[1]) in fields else fields
        return MessageError(unknown("field", extra[1], meant), place, within(extra[1]))
    if path == "default_weight" and cause.startswith("Invalid enum"):
        return MessageError("expected a number or 'idf'", place, path)
    if bad_op := re.fullmatch(r"Invalid value ['\"](.*)['\"]", cause, re.S):
        return MessageError(unknown("op", bad_op[1], kinds), place, path)
    if "e+308" in cause:
        return MessageError("expected a finite number", place, path)
    cause = cause.replace("`None`", "null").replace("`", "")
    return MessageError(cause[0].lower() + cause[1:], place, path or None)


class _Tagged(msgspec.Struct):
    """Just enough of an event to tell which fields it may have."""

    op: str


class _Editing(msgspec.Struct):
    edits: list[msgspec.Raw]
