"""Warns of ids, labels and types that people would take for one, and that are two."""

import unicodedata
from collections.abc import Iterable

from stream_gpm.errors import quoted
from stream_gpm.io.files.layout import Reading, where
from stream_gpm.io.files.pieces import Edges, Nodes, Piece

_UNSEEN = {**dict.fromkeys(map(ord, "\u00a0\u2007\u202f"), " "), 0x200B: None, 0xFEFF: None}
_MAY_BE_ODD = r"[\p{M}\x{a0}\x{2007}\x{202f}\x{200b}\x{feff}\x{1100}-\x{11ff}]"
_MOST_KEPT = 100_000


class Lookalikes:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._odd: dict[str, str] = {}  # ids, by their usual spelling
        self._names: dict[str, dict[str, str]] = {"label": {}, "type": {}}  # by their folded case
        self._warned: set[str] = set()

    def note(self, piece: Piece, path: str) -> None:
        if not isinstance(piece, Nodes | Edges):
            return
        import pyarrow as pa

        if isinstance(piece, Nodes):
            self._note_names("label", (label for own in {*piece.labels} for label in own), path)
        elif piece.types is not None:
            self._note_names("type", piece.types.unique().to_pylist(), path)
        if "id" not in self._warned:
            is_nodes = isinstance(piece, Nodes)
            self._note_ids([pa.array(piece[0], pa.string())] if is_nodes else [*piece[:2]], path)

    def _note_names(self, kind: str, names: Iterable[str], path: str) -> None:
        known = self._names[kind]
        for name in sorted({*names}) if len(known) < _MOST_KEPT else ():
            if (other := known.setdefault(_usual(name).casefold(), name)) != name:
                self._warn(kind, path, f"{quoted(other)} and {quoted(name)} are two {kind}s")

    def _note_ids(self, columns: list[object], path: str) -> None:
        import pyarrow as pa
        import pyarrow.compute as pc

        for column in columns:
            if len(self._odd) < _MOST_KEPT and not pc.all(pc.string_is_ascii(column)).as_py():
                odd = pc.filter(column, pc.match_substring_regex(column, _MAY_BE_ODD)).unique()
                self._odd |= {_usual(id): id for id in odd.to_pylist() if _usual(id) != id}
        if not self._odd:
            return
        twins, usual = (
            [id for id in self._odd if id in self._reading.listed],
            pa.array([*self._odd]),
        )
        for column in columns:
            twins += pc.filter(column, pc.is_in(column, usual))[:1].to_pylist()
        for twin in twins[:1]:
            self._warn("id", path, f"{twin[:60]!a} and {self._odd[twin][:60]!a} are two nodes")

    def _warn(self, kind: str, path: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            how = "in Unicode form or an unseen space" if kind == "id" else "in case or form"
            self._reading.warn(f"{where(path)}: {text}, though they differ only {how}")


def _usual(text: str) -> str:
    return unicodedata.normalize("NFC", text.translate(_UNSEEN))
