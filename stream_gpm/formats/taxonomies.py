"""Reads a taxonomy: a table of labels and their parents, or RDFS in Turtle."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace

from stream_gpm.errors import InputError
from stream_gpm.events import AddSubclass
from stream_gpm.formats.decoding import Text
from stream_gpm.formats.headers import plain
from stream_gpm.formats.layout import File, Layout, Reading
from stream_gpm.formats.pieces import Edges, Message
from stream_gpm.formats.sources import where

_TURTLE = re.compile(r"^\s*(@prefix|@base|PREFIX|BASE)\s|^\s*<[^>\s]*>\s+<", re.M)
_CHILD, _PARENT = ("label", "child", "subclass", "class"), ("parent", "superclass", "broader")


def read_taxonomy(text: Text, reading: Reading) -> Iterator[Message]:
    """One message, so that a cycle leaves the taxonomy as it was."""
    pairs = _from_turtle(text) if _TURTLE.search(text.head) else _from_table(text, reading)
    if reading.layout.snake_case:
        pairs = [(_in_snake_case(label), _in_snake_case(parent)) for label, parent in pairs]
    if not pairs:
        raise InputError(f"{where(text.path)}: the taxonomy has no label with a parent")
    yield Message(where(text.path), [AddSubclass(*pair) for pair in pairs])


def _from_table(text: Text, reading: Reading) -> list[tuple[str, str]]:
    from stream_gpm.formats.tables import read_text

    layout = Layout(delimiter=reading.layout.delimiter, header=False)
    file = File([text.path], "edges", columns=["source", "target"])
    pairs = [
        pair
        for edges in read_text(text, file, replace(reading, layout=layout))
        if isinstance(edges, Edges)
        for pair in zip(edges.src.to_pylist(), edges.dst.to_pylist(), strict=True)
    ]
    first, second = map(plain, pairs[0]) if pairs else ("", "")
    if first in _PARENT and second in _CHILD:
        return [(label, parent) for parent, label in pairs[1:]]
    return pairs[first in _CHILD and second in _PARENT :]


def _from_turtle(text: Text) -> list[tuple[str, str]]:
    """A class is named by the end of its IRI, so namesakes in two vocabularies are one."""
    from rdflib import RDFS, Graph, URIRef

    logging.getLogger("rdflib").setLevel(logging.ERROR)  # about literals, which play no part
    data = b"".join(text.chunks())
    try:
        triples = Graph().parse(data=data, format="turtle")
    except Exception as error:  # rdflib has no one type for them
        line = getattr(error, "lines", None)
        place = where(text.path, line + 1 if isinstance(line, int) else None)
        cause = getattr(error, "_why", error)
        raise InputError(f"{place}: this is not valid Turtle: {cause}") from None
    pairs = {
        (re.split("[/#]", label)[-1], re.split("[/#]", parent)[-1])
        for label, parent in triples.subject_objects(RDFS.subClassOf)
        if isinstance(label, URIRef) and isinstance(parent, URIRef)
    }
    return sorted(pair for pair in pairs if pair[0] != pair[1])


def _in_snake_case(name: str) -> str:
    return re.sub("(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()
