"""Tells from a table's first lines what parts its cells, where it starts, and its header."""

import csv
import re
from typing import NamedTuple

from stream_gpm.errors import InputError
from stream_gpm.io.files.headers import Column, is_known, paired_by_affix, plain
from stream_gpm.io.files.layout import Reading, where
from stream_gpm.io.files.numbers import MISSING

SPACE = " "  # stands for any run of spaces and tabs
_DELIMITERS = "\t,;|"
_SAMPLE_LINES = 1_000
_TITLE_LINES = 10
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?([eE][+-]?\d+)?")
_TAG = re.compile(r"[^#%\s]\S*\s+#\w")  # a row whose second cell starts so
_DATE = re.compile(r"\d{1,4}[./-]\d\d?[./-]\d\d")
_KINDS_OF_NODE = re.compile(
    "(user|person|people|friend|colleague|follower|followee|following|employee|manager|author"
    "|coauthor|parent|child|customer|product|item|movie|account|member|caller|callee|buyer|seller"
    "|citing|cited|entity|gene|protein|name|page)s?(id|name)?[ab12]?"
)
_STATED_DELIMITER = re.compile(r'"?sep=([\t!-~])"?\s*')  # as Excel has it
_QUOTED = re.compile('"[^"]*"')
_OTHER_FORMATS = {"%%MatrixMarket": "Matrix Market", "digraph ": "DOT"}


class Dialect(NamedTuple):
    delimiter: str
    skipped: int  # the lines before the first row of data
    header: list[str] | None
    width: int
    has_tags: bool = False  # whether ids among white space start with `#`


class _Line(NamedTuple):
    number: int
    text: str


def is_comment(line: str, delimiter: str, has_tags: bool = False) -> bool:
    """`#tag,ann` is a row."""
    may_be_a_row = (delimiter != SPACE or has_tags) and delimiter in line and line[1:2] != " "
    return not line.strip() or (line[0] in "#%" and not may_be_a_row)


def sniff(block: bytes, path: str, reading: Reading, names: list[str]) -> Dialect | None:
    """None if there is no row. `names` are those that the user has given to columns."""
    lines = [text.decode() for text in block.split(b"\n", _SAMPLE_LINES)[:-1]]
    if not (dialect := _dialect_of(lines, path, reading, names)):
        return None
    if dialect.delimiter != SPACE or not any(_TAG.match(line) for line in lines):
        return dialect
    above = [] if dialect.header else lines[: dialect.skipped]
    rows = [n for n, line in enumerate(above) if looks_like_a_row(line, dialect.width)]
    return dialect._replace(skipped=min(rows, default=dialect.skipped), has_tags=True)


def of_later_part(block: bytes, path: str, first: Dialect) -> Dialect:
    """It may repeat the first part's header, with what stands above that, or have only rows."""
    lines = [text.decode() for text in block.split(b"\n", _SAMPLE_LINES)[:-1]]
    stated = _STATED_DELIMITER.fullmatch(lines[0])
    if stated and stated[1] != first.delimiter:
        raise InputError(f"{where(path, 1)}: its delimiter is not that of the first part")
    start, header = int(bool(stated)), first.header or []
    for number, line in enumerate(lines[start:] if header else (), start + 1):
        if _cells(line.lstrip("#% "), first.delimiter) == header:
            return first._replace(skipped=number)
        if is_comment(line, SPACE):
            if is_comment(line, first.delimiter, first.has_tags):
                continue
            break
        has_names = any({*_cells(line, d)} >= {*header} for d in first.delimiter + _DELIMITERS)
        if has_names or is_known(_cells(line, first.delimiter), True):
            raise InputError(f"{where(path, number)}: its header is not that of the first part")
        if not (first.skipped > 1 and _filled(line, first.delimiter) < min(2, first.width)):
            break  # it is no title
    return first._replace(skipped=start)


def looks_like_a_row(comment: str, width: int) -> bool:
    """Among white space."""
    return bool(re.match(r"#\w+\s", comment)) and len(comment.split()) == width


def first_rows(block: bytes, dialect: Dialect) -> list[list[str]]:
    """With the header, if there is one."""
    start = dialect.skipped - bool(dialect.header)
    lines = (text.decode() for text in block.split(b"\n", _SAMPLE_LINES)[start:-1])
    rows = (_cells(line, dialect.delimiter) for line in lines if not is_comment(line, SPACE))
    return [row for row in rows if any(row)]


def _dialect_of(texts: list[str], path: str, reading: Reading, names: list[str]) -> Dialect | None:
    lines = [_Line(number, text) for number, text in enumerate(texts, 1)]
    for sign, name in _OTHER_FORMATS.items():
        if lines[0].text.lower().startswith(sign.lower()):
            raise InputError(f"{where(path, 1)}: {name} files are not read; save it as GraphML")
    delimiter = reading.layout.stated_delimiter
    if stated := _STATED_DELIMITER.fullmatch(lines[0].text):
        delimiter, lines = delimiter or stated[1], lines[1:]
    rows = [line for line in lines if line.text.strip(_DELIMITERS + ' "')]
    if reading.layout.header is not False and (known := _known_header(rows, delimiter)):
        return known
    rows = [row for row in rows if row.text[0] not in "#%"] or [
        row for row in rows if not is_comment(row.text, ",")
    ]
    if not rows:
        return None
    delimiter = delimiter or _delimiter(rows, path, reading)
    rows = _after_title(rows, delimiter, path, reading)
    first, *rest = (_cells(row.text, delimiter) for row in rows)
    has_header = reading.layout.header
    if has_header is None:
        has_header = _is_header(first, rest, names, where(path, rows[0].number), reading)
    if has_header:
        return Dialect(delimiter, rows[0].number, first, len(first))
    above = [line.number for line in lines[: rows[0].number] if line.text[:1] in ("#", "%")]
    start = min([n for n in above if not is_comment(texts[n - 1], delimiter)], default=0)
    return Dialect(delimiter, (start or rows[0].number) - 1, None, max(len(first), 2))


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == SPACE:
        text = text.replace("\t", " ").strip()
    try:
        (cells,) = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
    except csv.Error:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def _known_header(rows: list[_Line], stated: str | None) -> Dialect | None:
    """One that has names we know, perhaps below a title, or as the last of the comments."""
    for index, row in enumerate(rows):
        below = rows[index + 1].text if index + 1 < len(rows) else ""
        is_commented = row.text[0] in "#%"
        if is_commented and below[:1] in ("#", "%"):
            continue
        for delimiter in stated or _DELIMITERS + SPACE:
            cells = _cells(row.text.lstrip("#% "), delimiter)
            above = [r.text for r in rows[:index] if r.text[0] not in "#%"]
            if len(above) > _TITLE_LINES:
                return None
            if (
                len(cells) > 1
                and is_known(
                    cells,
                    is_strict=bool(above)
                    or is_commented
                    or delimiter == SPACE
                    or _comes_again(cells, rows[index + 1 :], delimiter),
                )
                and not any(_filled(text, delimiter) >= len(cells) for text in above)
                and not (is_commented and len(_cells(below, delimiter)) != len(cells))
                and not (delimiter == SPACE and re.search("[,;]", below) and not is_commented)
            ):
                if (
                    delimiter == SPACE
                    and row.text[0] == '"'
                    and len(_cells(below, SPACE)) == len(cells) + 1
                ):
                    cells.insert(0, "")  # R's write.table has no heading for the rows' names
                return Dialect(delimiter, row.number, cells, len(cells))
    return None


def _comes_again(cells: list[str], rows: list[_Line], delimiter: str) -> bool:
    """Whether a row shares a node with those below it, as a header would not."""
    return any({*cells[:2]} & {*_cells(row.text, delimiter)[:2]} for row in rows[:100])


def _filled(text: str, delimiter: str) -> int:
    return sum(map(bool, _cells(text, delimiter)))


def _delimiter(rows: list[_Line], path: str, reading: Reading) -> str:
    """One that nearly every line has outside quotes, or else white space."""
    texts = [_QUOTED.sub("x", row.text).strip(" ") for row in rows]
    texts = texts[1:] if len(texts) > 2 else texts  # the first may be a title
    if any(re.fullmatch(r"\S+ \S+ \{.*\}", text) for text in texts):  # as NetworkX writes them
        return SPACE
    common = [d for d in _DELIMITERS if sum(d in text for text in texts) > 0.8 * len(texts)]
    if not common:
        spaced = sum(bool(re.search(r"\s", text)) for text in texts)
        counts = {d: sum(d in row.text for row in rows) for d in _DELIMITERS}
        likeliest = max(counts, key=counts.__getitem__)
        return likeliest if counts[likeliest] > spaced + 1 or not spaced else SPACE
    if common[0] == "\t":
        return "\t"
    sample = next(text for text in texts if common[0] in text)
    chosen = min(common, key=lambda d: (sample + d).index(d))
    first_cells = [text.partition(chosen)[0] for text in texts]
    if all(re.fullmatch(r"\d+ +\S.*", cell) for cell in first_cells):  # as in `7 PM;SD`
        return SPACE
    # Beside each other, commas are decimal marks and semicolons part labels; but not in `Lee, A;`.
    has_rival = len(common) > 1 and (common != [",", ";"] or ", " in sample)
    if has_rival or (chosen != "," and all(" " in cell for cell in first_cells)):
        place = where(path, rows[0].number)
        reading.warn(f"{place}: taking {chosen!r} to part the cells; if not, give --delimiter")
    return chosen


def _after_title(rows: list[_Line], delimiter: str, path: str, reading: Reading) -> list[_Line]:
    """A title is one cell of several words, above rows that all have more cells."""
    titles = 0
    while titles < min(len(rows) - 1, _TITLE_LINES) and _filled(rows[titles].text, delimiter) < 2:
        titles += 1
    is_title = all(" " in row.text.strip() or delimiter not in row.text for row in rows[:titles])
    if not (titles and is_title and delimiter != SPACE):
        return rows
    if any(_filled(row.text, delimiter) < 2 for row in rows[titles:]):
        return rows
    reading.warn(f"{where(path, rows[0].number)}: taking this for a title, and skipping it")
    return rows[titles:]


def _is_header(
    first: list[str], rest: list[list[str]], names: list[str], place: str, reading: Reading
) -> bool:
    comes_again = any(set(first[:2]) & set(cells[:2]) for cells in rest)
    if is_known(first, is_strict=comes_again) or {*map(str.lower, first)} & {
        *map(str.lower, names)
    }:
        return True
    if len(first) > 2 and first == ["", *map(str, range(len(first) - 1))]:  # pandas, with no names
        return True
    if not rest or any(map(_NUMBER.fullmatch, first)):
        return False
    for index, cell in enumerate(first):
        is_gap = cell.lower() in MISSING and (index or cell)  # but pandas' index has no heading
        if not is_gap and all(
            index < len(cells) and _NUMBER.fullmatch(cells[index]) for cells in rest
        ):
            if len(rest) < 3 or comes_again or any(map(str.isdigit, cell)):
                reading.warn(f"{place}: reading this as a header; give --no-header if it is data")
            return True
    if not comes_again and _reads_as_names(first, rest):
        reading.warn(f"{place}: reading this as a header; give --no-header if it is data")
        return True
    if not comes_again:
        reading.warn(f"{place}: reading this as data; give --header if it names the columns")
    return False


def _reads_as_names(first: list[str], rest: list[list[str]]) -> bool:
    """By its words, or by standing above dates or codes and having no digit itself."""
    if all(_KINDS_OF_NODE.fullmatch(plain(cell)) for cell in first[:2]):
        stems = [cells[0].rstrip("0123456789") for cells in (first, rest[0])]
        return stems[0] != stems[1]  # `user1` above `user3` is a node
    if paired_by_affix(list(map(Column, first))):
        return True
    columns = [] if re.search(r"\d", "".join(first)) else zip(*rest, strict=False)
    return any(
        all(map(_DATE.match, cells)) or (len(rest) > 5 and all(re.search(r"\d", c) for c in cells))
        for cells in columns
    )
