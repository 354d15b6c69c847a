"""Reads GraphML as it arrives. Nested graphs are flattened."""

from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn
from xml.parsers import expat

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.layout import Reading, where
from stream_gpm.io.files.records import Edge, Node

_DEEPEST = 200
_CAPTION = "#caption"  # what yEd shows on a node or an edge
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_READERS: dict[str, Any] = {
    **dict.fromkeys(("int", "long", "integer"), int),
    **dict.fromkeys(("float", "double"), float),
    "boolean": lambda text: _TRUTHS[text.lower()],
}


class _Key(NamedTuple):
    name: str
    type: str
    holders: str


def read_graphml(text: Text, reading: Reading) -> Iterator[Node | Edge]:
    handler = _Handler(text.path, reading)
    try:
        for number, chunk in enumerate(text.chunks()):
            handler.parser.Parse(chunk if number else chunk.lstrip(b" \t"), False)
            yield from handler.take()
        handler.parser.Parse(b"", True)
    except expat.ExpatError as error:
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise InputError(f"{where(text.path, error.lineno)}: {cause}") from None
    yield from handler.take()


class _Handler:
    def __init__(self, path: str, reading: Reading) -> None:
        self._path = path
        self._reading = reading
        self._keys: dict[str, _Key] = {}
        self._defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        self._tags: list[str] = []
        self._open: list[Node | Edge] = []
        self._done: list[Node | Edge] = []
        self._key = _Key("", "", "")  # of the value that is being read
        self._text: list[str] = []
        self._graphs = 0
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = parser.specified_attributes = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    def take(self) -> list[Node | Edge]:
        done, self._done = self._done, []
        return done

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2], self.parser.CurrentLineNumber
        if not self._tags and tag != "graphml":
            self._refuse(f"this XML is {quoted(tag)}, and neither GraphML nor GEXF")
        if len(self._tags) > _DEEPEST:
            self._refuse(f"elements are nested more than {_DEEPEST} deep")
        if self._tags and self._tags[-1] in ("data", "default", "", _CAPTION):
            is_caption = tag in ("NodeLabel", "EdgeLabel") and self._open
            tag = _CAPTION if is_caption else ""  # a drawing program's own
            self._text = [] if is_caption else self._text
        self._tags.append(tag)
        if tag == "data":
            key = attributes.get("key", "")
            self._key, self._text = self._keys.get(key) or _Key(key, "string", "all"), []
        elif tag == "node":
            self._open.append(Node(line, attributes.get("id", ""), dict(self._defaults[tag])))
        elif tag == "edge":
            ends = attributes.get("source", ""), attributes.get("target", "")
            is_asked = self._reading.layout.edge_id_column == "id" and "id" in attributes
            own = {"id": attributes["id"]} if is_asked else {}
            is_stated = self._reading.layout.type_column is not None
            label = None if is_stated else attributes.get("label")  # as APOC gives the type
            self._open.append(Edge(line, *ends, self._defaults[tag] | own, label))
        elif tag == "key":
            key = attributes.get("id", "")
            kind, holders = attributes.get("attr.type", "string"), attributes.get("for", "all")
            self._key = self._keys[key] = _Key(attributes.get("attr.name", key), kind, holders)
            self._text = []
        elif tag == "graph":
            self._start_graph(attributes, line)
        elif tag == "hyperedge":
            self._refuse("an edge has two ends here, so hyperedges cannot be read")

    def _start_graph(self, attributes: dict[str, str], line: int) -> None:
        if attributes.get("edgedefault") == "undirected":
            self._reading.undirected.append(self._path)
        self._graphs += len(self._tags) == 2
        if self._graphs == len(self._tags) == 2:
            self._reading.warn(f"{where(self._path, line)}: reading several graphs as one")

    def _characters(self, text: str) -> None:
        if self._tags[-1] in ("data", "default", _CAPTION):
            self._text.append(text)

    def _end(self, _: str) -> None:
        tag = self._tags.pop()
        if tag in ("node", "edge"):
            self._done.append(self._open.pop())
        elif tag == _CAPTION:
            if text := self._value_text():
                self._open[-1].attributes.setdefault("label", text)  # type: ignore[attr-defined]
            self._text = []
        elif tag == "data" and self._tags[-1] in self._defaults and (text := self._value_text()):
            name, value = self._key.name, self._value(text)
            if isinstance(value, list) and self._tags[-1] == "edge":  # APOC's type
                name, value = "label", text[1:]
            if (name, value) != ("label", getattr(self._open[-1], "type", None)):
                self._open[-1].attributes[name] = value  # type: ignore[index]
        elif tag == "default" and (text := self._value_text()):
            for holder, defaults in self._defaults.items():
                if self._key.holders in (holder, "all"):
                    defaults[self._key.name] = self._value(text)

    def _value_text(self) -> str:
        return "".join(self._text).strip()

    def _value(self, text: str) -> object:
        if self._key.name == "labels" and text.startswith(":"):  # as Neo4j exports them
            return text[1:].split(":")
        try:
            return _READERS.get(self._key.type, str)(text)
        except (ValueError, KeyError):
            self._refuse(f"{quoted(self._key.name)} is {self._key.type}, and {quoted(text)} is not")

    def _refuse_entity(self, name: str, *_: object) -> None:
        self._refuse(f"the entity {quoted(name)} could expand without limit; write its text out")

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{where(self._path, self.parser.CurrentLineNumber)}: {cause}")
