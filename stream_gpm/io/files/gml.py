"""Reads GML: keys, each followed by a number, a string, or more keys in brackets."""

import html
import re
from collections.abc import Iterator
from typing import Any

from stream_gpm import limits
from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.layout import Reading, where
from stream_gpm.io.files.records import Edge, Node

_BLOCK_BYTES = 256 * 1024
_TOKEN = re.compile(r'\n|#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_INTEGER = re.compile(r"-?(0|[1-9]\d{0,39})")  # 007 stays as written
_REAL = re.compile(r"[+-]?((\d+\.\d*|\.\d+)(E[+-]?\d+)?|\d+E[+-]?\d+|INF|NAN)", re.I)
_ENTITY = re.compile(r"&#?\w+;")
_LIST_START = "_networkx_list_start"


def read_gml(text: Text, reading: Reading) -> Iterator[Node | Edge]:
    levels: list[tuple[str, int, dict[str, Any]]] = [("", 1, {})]  # each one's key, line and values
    key, line = None, 1
    for line, token in _tokens(text):
        if key is None and token == "]" and len(levels) > 1:
            name, start, values = levels.pop()
            if len(levels) == 2 and name == "node":
                yield Node(start, values.pop("id", ""), values)
            elif len(levels) == 2 and name == "edge":
                yield Edge(start, values.pop("source", ""), values.pop("target", ""), values)
            elif len(levels) == 1 and name == "graph" and not values.get("directed"):
                reading.undirected.append(text.path)
            elif name != "graphics":
                _put(levels[-1][2], name, values)
        elif key is None:
            if not _KEY.fullmatch(key := token):
                raise InputError(f"{where(text.path, line)}: expected a key, got {quoted(token)}")
        elif token == "]" or (token == "[" and len(levels) > limits.PROPS_DEPTH):
            cause = "has no value" if token == "]" else "is nested too deep"
            raise InputError(f"{where(text.path, line)}: {quoted(key)} {cause}")
        elif token == "[":
            levels.append((key, line, {}))
            key = None
        else:
            _put(levels[-1][2], key, _value(token))
            key = None
    if key or len(levels) > 1:
        raise InputError(f"{where(text.path, line)}: it ends within {quoted(key or levels[-1][0])}")


def _tokens(text: Text) -> Iterator[tuple[int, str]]:
    line, unclosed = 1, ""
    for _, block in text.blocks(_BLOCK_BYTES):
        tokens, unclosed = _TOKEN.findall(unclosed + block.decode()), ""
        for token in tokens:
            if token == "\n":
                line += 1
            elif token[0] == '"' and not token[1:].endswith('"'):
                unclosed = token
            elif token[0] != "#":
                yield line, token
                line += token.count("\n")
        if len(unclosed) > _BLOCK_BYTES * 8:
            break
    if unclosed:
        raise InputError(f"{where(text.path, line)}: a string does not end; is a quote missing?")


def _value(token: str) -> object:
    if token[0] == '"':
        return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
    if _INTEGER.fullmatch(token):
        return int(token)
    return float(token) if _REAL.fullmatch(token) else token


def _put(values: dict[str, Any], key: str, value: object) -> None:
    """A key that comes again makes a list."""
    if key not in values:
        values[key] = [] if value == _LIST_START else value
    elif isinstance(values[key], list):
        values[key].append(value)
    else:
        values[key] = [values[key], value]
