"""What columns are called, and which of them holds what."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.io.files.layout import Layout, Reading

EDGE_JOBS = ("source", "target", "type", "time", "p", "edge_id")
# Names are compared in lower case, without spaces and punctuation. Earlier ones are preferred.
_ENDS = [
    tuple(f"({names})(node|vertex|account|user)?(id)?" for names in pair)
    for pair in [
        ("source|src|origin", "target|tgt|dst|dest|destination"),
        ("from", "to"),
        ("sender|payer", "receiver|recipient|payee"),
        ("head|subject", "tail|object"),
        ("start", "end"),
    ]
] + [("(node|id|vertex)1", "(node|id|vertex)2")]
_AFFIXES = (
    "source|src|origin|orig|from|sender|payer",
    "target|tgt|dst|destination|dest|to|receiver|recipient|payee",
)
NAMES = {
    "source": [source for source, _ in _ENDS],
    "target": [target for _, target in _ENDS],
    "type": ["(edge|relationship|rel)?type", "relation(ship)?|predicate|kind", "label|labele"],
    "time": ["ts|timestamp|time|unixtime|epoch", "datetime|date|createdat|creationdate"],
    "p": ["p|prob|probability"],
    "id": ["id", "(node|vertex)(id)?"],
    "label": ["(node)?labels", "(node)?label|labelv"],
}
_MARKERS = {"start_id": "source", "end_id": "target", "type": "type", "id": "id", "label": "label"}
TRUTH_TYPES = ("boolean", "bool")
NUMBER_TYPES = ("byte", "short", "int", "integer", "long", "float", "double")
_TYPES = (
    *(*_MARKERS, *NUMBER_TYPES, "ignore", *TRUTH_TYPES, "string", "char", "point"),
    *("date", "time", "datetime", "localtime", "localdatetime", "duration"),
)
_TYPED = re.compile(
    rf"(.*?)\s*:\s*({'|'.join(_TYPES)})\s*(?:\((.*)\))?(\[\])?\s*(?:\{{(.*)\}})?", re.I | re.S
)


class Column(NamedTuple):
    """As neo4j-admin writes them: `name:type[]`, or `name:ID(space){label:Person}`."""

    name: str
    type: str | None = None
    space: str | None = None
    is_list: bool = False
    label: str | None = None

    @classmethod
    def of(cls, text: str) -> "Column":
        if typed := _TYPED.fullmatch(text):
            label = re.search(r"\blabel\s*:\s*['\"]?([^,'\"]+)", typed[5] or "")
            return cls(typed[1], typed[2].lower(), typed[3], bool(typed[4]), label and label[1])
        is_unnamed = re.fullmatch(r"_?|Unnamed: \d+|__index_level_\d+__", text)  # as by pandas
        return cls(text, "ignore" if is_unnamed else None)

    @property
    def marks(self) -> str | None:
        return _MARKERS.get(self.type or "")


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def is_known(texts: Sequence[str], is_strict: bool) -> bool:
    """Whether a row reads like a header. Strictly, one known name is not enough."""
    columns = list(map(Column.of, texts))
    if any(column.marks and not column.name for column in columns):
        return True
    found = {job for job in ("source", "target", "id", "label") if named_for(job, columns)}
    return found >= {"source", "target"} or found >= {"id", "label"} or bool(found) > is_strict


def holds_nodes(texts: Sequence[str]) -> bool:
    columns = list(map(Column.of, texts))
    is_span = {plain(columns[i].name) for pair in pairs_in(columns) for i in pair} == {
        "start",
        "end",
    }
    has_labels = bool(named_for("label", columns))
    return bool(named_for("id", columns)) and (not pairs_in(columns) or (is_span and has_labels))


def named_for(job: str, columns: Sequence[Column]) -> list[int]:
    """The columns whose names suit a job, the best first."""
    marked = [index for index, column in enumerate(columns) if column.marks == job]
    return marked or [index for names in NAMES[job] for index in _matching(names, columns)]


def chosen_for(job: str, columns: Sequence[Column], layout: Layout, place: str) -> list[int] | None:
    """The columns that an option names, if one does; none if the option is `none`."""
    if (asked := getattr(layout, f"{job}_column")) is None:
        return None
    asked = ",".join(map(str, asked)) if isinstance(asked, list | tuple) else str(asked)
    if (index := _index_of(asked, columns)) is not None:
        return [index]
    if asked == "none" and job not in ("id", "source", "target"):
        return []
    found, names = [], [column.name for column in columns]
    for part in map(str.strip, asked.split(",")) if job not in ("type", "p") else [asked]:
        if (index := _index_of(part, columns)) is None:
            hint = f"; there is no header, so give a number from 1 to {len(names)}"
            cause = unknown("column", part, filter(None, names)) + hint * (not any(names))
            raise InputError(f"{place}: {cause}")
        found.append(index)
    return found


def _index_of(asked: str, columns: Sequence[Column]) -> int | None:
    names = [column.name for column in columns]
    for same in (str, plain) if "," not in asked else (str,):
        if same(asked) and same(asked) in map(same, names):
            return list(map(same, names)).index(same(asked))
    is_number = asked.isdecimal() and len(asked) < 9 and 1 <= int(asked) <= len(columns)
    return int(asked) - 1 if is_number else None


def space_of(columns: Sequence[Column], indexes: list[int], reading: Reading) -> str | None:
    """That of the ids in some columns."""
    for space, name in reading.layout.spaces:
        if _index_of(name, columns) in indexes:
            reading.spaced.add(name)
            return space
    return columns[indexes[0]].space


def title_of(columns: Sequence[Column], index: int) -> str:
    return quoted(columns[index].name) if columns[index].name else f"column {index + 1}"


def _matching(names: str, columns: Sequence[Column]) -> list[int]:
    return [
        index
        for index, column in enumerate(columns)
        if not column.marks and column.type != "ignore" and re.fullmatch(names, plain(column.name))
    ]


def pairs_in(columns: Sequence[Column]) -> list[tuple[int, int]]:
    """Each source and target whose names belong together."""
    marks = [column.marks for column in columns]
    if "source" in marks and "target" in marks:
        return [(marks.index("source"), marks.index("target"))]
    return [
        (source, target)
        for sources, targets in _ENDS
        for source in _matching(sources, columns)[:2]
        for target in _matching(targets, columns)[:2]
    ]


def paired_by_affix(columns: Sequence[Column]) -> list[tuple[int, int]]:
    """Those whose names differ only in a word for an end, such as `nameOrig` and `nameDest`."""
    rests: tuple[dict[str, int], ...] = ({}, {})
    for index, column in enumerate(columns):
        for own, words in zip(rests, _AFFIXES, strict=True):
            if found := re.fullmatch(f"(?:{words})(.+)|(.+?)(?:{words})", plain(column.name)):
                own.setdefault(found[1] or found[2], index)
    return [(index, rests[1][rest]) for rest, index in rests[0].items() if rest in rests[1]]
