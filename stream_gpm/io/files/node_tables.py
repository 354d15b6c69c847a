"""Turns a table into nodes. A property's type is that of most of its column."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.dates import DateColumn
from stream_gpm.io.files.headers import (
    NUMBER_TYPES,
    TRUTH_TYPES,
    Column,
    chosen_for,
    named_for,
    space_of,
    title_of,
)
from stream_gpm.io.files.layout import File, Reading
from stream_gpm.io.files.names import ids_of, texts_of, warn_of_doubtful
from stream_gpm.io.files.numbers import CODE, LARGEST, Numerals, is_missing, matching, truths_of
from stream_gpm.io.files.pieces import Cells, Nodes, Place, Strings

_ROWS = 50_000
_TEXT_MARK = b"'"  # before a cell that is text among numbers
_FOOTER = re.compile(r"(grand |sub)?totals?\b.*|sum(me)?:?|`+|\(?\d+ rows.*", re.I)


def nodes_of(
    blocks: list[Cells],
    columns: Sequence[Column],
    file: File,
    reading: Reading,
    numerals: Numerals,
    head: str,
) -> Iterator[Nodes]:
    """`head` is the place of the table's header."""
    cells, place = _joined(blocks)
    id_indexes, label_indexes, is_guess = _assign(columns, file, reading, head)
    id_index, stated = id_indexes[0], space_of(columns, id_indexes, reading)
    space = file.space_in(reading.layout) or stated
    ids = ids_of([cells[index] for index in id_indexes], space, "id", place)
    warn_of_doubtful(
        [
            ids,
            *(
                cells[i]
                for i in label_indexes
                if pa.types.is_string(cells[i].type) and not is_guess
            ),
        ],
        place,
        reading,
    )
    if _FOOTER.fullmatch(last := ids[-1].as_py()):
        reading.warn(f"{place(len(ids) - 1)}: reading {quoted(last)} as a node; is it a footer?")
    common = (*(file.name or "").split(":"), columns[id_index].label)
    taken = {*label_indexes} if not is_guess else set()
    taken |= {id_index} if not (columns[id_index].marks or id_indexes[1:]) else set()
    named = [i for i, c in enumerate(columns) if c.name and c.type != "ignore" and i not in taken]
    _refuse_twins([columns[index].name for index in named], head)
    reading.note_jobs({"id": id_indexes, "label": label_indexes, "property": named})
    for index in named:
        if pa.types.is_string(cells[index].type):
            numerals.learn(cells[index])
    props = {columns[i].name: _typed(cells[i], columns[i], numerals, place, reading) for i in named}
    split = cache(reading.layout.split_labels)
    for start in range(0, len(ids), _ROWS):
        some = ids[start : start + _ROWS].to_pylist()
        labels = [tuple(filter(None, common))] * len(some)
        for index in label_indexes:
            column = cells[index][start : start + _ROWS]
            if pa.types.is_nested(column.type):
                more = [
                    tuple(str(x) for x in cell or () if x is not None)
                    for cell in column.to_pylist()
                ]
            else:
                more = list(map(split, texts_of(column, "labels", place).to_pylist()))
            labels = list(map(tuple.__add__, labels, more))
        values = [_values(column[start : start + _ROWS]) for column in props.values()]
        rows = zip(*values, strict=True) if values else [()] * len(some)
        yield Nodes(some, labels, [_packed(props, row) for row in rows])


def _joined(blocks: list[Cells]) -> Cells:
    starts = [0, *accumulate(len(block.columns[0]) for block in blocks)]
    places = [block.place for block in blocks]

    def place(row: int) -> str:
        block = bisect_right(starts, row) - 1
        return places[block](row - starts[block])

    parts = zip(*(block.columns for block in blocks), strict=True)
    return Cells([pa.concat_arrays(column) for column in parts], place)


def _assign(
    columns: Sequence[Column], file: File, reading: Reading, head: str
) -> tuple[list[int], list[int], bool]:
    """The columns of the id and of the labels, and whether nothing says that they are labels."""
    ids, labels = (chosen_for(job, columns, reading.layout, head) for job in ("id", "label"))
    is_stated = labels is not None
    if labels is None:
        labels = [index for index in named_for("label", columns) if index not in (ids or ())]
        labels = labels if labels and columns[labels[0]].marks else labels[:1]
    free = [i for i, column in enumerate(columns) if column.type != "ignore" and i not in labels]
    named = [index for index in named_for("id", columns) if index not in labels]
    is_sure = bool(ids := ids or (named if named and columns[named[0]].marks else named[:1]))
    if not ids and _is_index(columns[0]):  # pandas and R write the rows' names without a heading
        reading.warn(f"{head}: taking the unnamed first column for the id; --id-column chooses")
        ids, is_sure = [0], True
    if not (ids := ids or free[:1]):
        raise InputError(f"{head}: nodes need a column of ids")
    rest = [index for index in free if index not in ids]
    is_plain = not (labels or is_stated or file.name or any(column.marks for column in columns))
    has_header = any(column.name for column in columns)
    if is_guess := is_plain and (len(rest) == 1 or not has_header):
        labels = rest[:1]
    if len(rest) > 1 and not (is_sure or (is_stated and not has_header)):
        taken = " and ".join(title_of(columns, index) for index in [ids[0], *labels * is_guess])
        reading.warn(
            f"{head}: taking {taken} for the id{' and the labels' * is_guess}; "
            "--id-column and --label-column choose"
        )
    return ids, labels, is_guess


def _is_index(column: Column) -> bool:
    return column.type == "ignore" and column.name in ("", "Unnamed: 0", "__index_level_0__")


def _refuse_twins(names: list[str], head: str) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            cause = f"two columns are called {quoted(name)}; rename one, or give --node-columns"
            raise InputError(f"{head}: {cause}")
        seen.add(name)


def _typed(
    cells: Strings, column: Column, numerals: Numerals, place: Place, reading: Reading
) -> Strings:
    """Null where a cell is missing. Numbers are bytes, which keeps all their digits."""
    if pa.types.is_floating(cells.type):
        numbers = cells.cast(pa.float64()).to_numpy(False).clip(-LARGEST, LARGEST)
        return pa.array(numbers, from_pandas=True)
    if not pa.types.is_string(cells.type):
        return cells
    if not (column.type or column.is_list):
        cells = DateColumn(column.name, reading).rewritten(cells, place)
    texts = pc.if_else(pc.equal(cells, ""), None, cells)
    if column.is_list:
        lists = pc.split_pattern(texts, ";")
        parents = lists.value_parent_indices().to_numpy()
        items = pc.utf8_trim_whitespace(lists.flatten())
        inner = _typed(
            items, column._replace(is_list=False), numerals, lambda i: place(parents[i]), reading
        )
        return pa.ListArray.from_arrays(lists.offsets, inner, mask=lists.is_null())
    absent = is_missing(cells)
    truths = truths_of(cells)
    is_other = truths.is_null().to_numpy(False) & ~absent
    if column.type in TRUTH_TYPES or not (column.type or is_other.any() or absent.all()):
        _refuse(is_other, cells, "true or false", place)
        return truths.cast(pa.bool_())
    if column.type not in (None, *NUMBER_TYPES) or (
        not column.type and (absent.all() or matching(cells, CODE).any())
    ):
        return texts
    numbers, is_other = numerals.read(cells, place)
    if column.type or not is_other.any():
        _refuse(is_other, cells, "a number", place)
        return numbers.cast(pa.binary())
    present, row = (~absent).sum(), int(is_other.argmax())
    if 2 * is_other.sum() > present:
        return texts
    doubt = f"{place(row)}: {quoted(cells[row].as_py())} is not a number"
    is_varied = len(cells.filter(is_other).unique()) > max(present // 10, 1)  # as postal codes
    if is_varied or _are_codes(cells, is_other):
        reading.warn(f"{doubt}, so all of {quoted(column.name)} is read as text")
        return texts
    reading.warn(f"{doubt}, so it is read as text")
    marked = pc.binary_join_element_wise(_TEXT_MARK.decode(), cells, "")
    return pc.if_else(is_other, marked, numbers).cast(pa.binary())


def _are_codes(cells: Strings, is_other: Any) -> bool:
    """`1.10` beside `1.2.3` is a version, and `1E5` beside `AB1` an article."""
    are_versions = matching(cells, r"^\d+(\.\d\d?){2,}$")[is_other].all()
    return bool(are_versions or matching(cells, r"^\d+E\d+$").any())


def _refuse(is_wrong: Any, cells: Strings, kind: str, place: Place) -> None:
    for row in np.flatnonzero(is_wrong)[:1].tolist():
        raise InputError(f"{place(row)}: {quoted(cells[row].as_py())} is not {kind}")


def _values(column: Strings) -> list[Any]:
    values: list[Any] = column.to_pylist()
    if pa.types.is_binary(column.type):
        return list(map(_number, values))
    if pa.types.is_list(column.type) and pa.types.is_binary(column.type.value_type):
        return [cell and list(map(_number, cell)) for cell in values]
    return values


def _number(text: bytes | None) -> int | float | str | None:
    if text is None or text.startswith(_TEXT_MARK):
        return text and text[1:].decode()  # type: ignore[return-value]
    return int(text) if text.lstrip(b"+-").isdigit() else float(text)


def _packed(names: dict[str, Strings], row: Sequence[Any]) -> bytes | None:
    props = {n: value for n, value in zip(names, row, strict=True) if value is not None}
    return msgspec.json.encode(props) if props else None
