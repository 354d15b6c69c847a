"""Reads a taxonomy: a table of labels and their parents, or RDFS in Turtle."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace

from stream_gpm.errors import InputError
from stream_gpm.events import AddSubclass
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.headers import plain
from stream_gpm.io.files.layout import Layout, Reading, where
from stream_gpm.io.files.pieces import Message

_TURTLE = re.compile(r"^\s*(@prefix|@base|PREFIX|BASE)\s|^\s*<[^>\s]*>\s+<", re.M)
_PARENT = ("parent", "parentid", "superclass", "broader")  # as a column's name


def read_taxonomy(text: Text, reading: Reading) -> Iterator[Message]:
    """One message, so that a cycle leaves the taxonomy as it was."""
    pairs = _from_turtle(text) if _TURTLE.search(text.head) else _from_table(text, reading)
    if reading.layout.snake_case:
        pairs = [(_in_snake_case(label), _in_snake_case(parent)) for label, parent in pairs]
    if not pairs:
        raise InputError(f"{where(text.path)}: the taxonomy has no label with a parent")
    yield Message(where(text.path), [AddSubclass(*pair) for pair in pairs])


def _from_table(text: Text, reading: Reading) -> list[tuple[str, str]]:
    from stream_gpm.io.files import delimited, dialects

    reading = replace(reading, layout=Layout(delimiter=reading.layout.delimiter, header=False))
    blocks = list(text.blocks(delimited.BLOCK_BYTES))
    if not (dialect := blocks and dialects.sniff(blocks[0][1], text.path, reading, [])):
        return []
    if dialect.width < 2:
        raise InputError(f"{where(text.path)}: a taxonomy has two columns, a label and its parent")
    pairs = [
        (label.strip(), parent.strip())
        for cells in delimited.Parser(text.path, dialect, reading).parse(iter(blocks))
        for label, parent in zip(*(column.to_pylist() for column in cells.columns[:2]), strict=True)
        if label and parent  # a root may have a row of its own
    ]
    first, second = map(plain, pairs[0]) if pairs else ("", "")
    if first in _PARENT and second not in _PARENT:
        return [(label, parent) for parent, label in pairs[1:]]
    return pairs[second in _PARENT :]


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
        (_last_part(label), _last_part(parent))
        for label, parent in triples.subject_objects(RDFS.subClassOf)
        if isinstance(label, URIRef) and isinstance(parent, URIRef)
    }
    return sorted(pair for pair in pairs if pair[0] != pair[1])


def _last_part(iri: str) -> str:
    return re.split("[/#]", iri.rstrip("/#"))[-1]


def _in_snake_case(name: str) -> str:
    return re.sub("(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()
