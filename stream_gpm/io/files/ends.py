"""Chooses the columns that hold an edge's ends, and doubts a guess that the cells speak against."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import pyarrow as pa

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.headers import (
    Column,
    chosen_for,
    named_for,
    paired_by_affix,
    pairs_in,
    plain,
    space_of,
    title_of,
)
from stream_gpm.io.files.layout import Reading
from stream_gpm.io.files.pieces import Cells

_JOBS = ("source", "target")
_OPTIONS = "--source-column and --target-column choose"
_UNNAMED = "the other columns are left out, unless --edge-columns names them"
_SAMPLE_ROWS, _MOST_COMPARED, _FEW_VALUES = 5_000, 12, 10
_MEASURES = re.compile(r"amount|price|weight|rating|score|step|year|count|quantity|.*balance.*")
_COUNTS = re.compile("hours|days|stars|duration|age|rank|level")
_DATE, _FRACTION = (
    re.compile(r"\d{4}[-/]\d\d[-/]\d\d|\d\d?([./-])\d\d?\1\d{4}"),
    re.compile(r"-?\d+[.,]\d*[1-9]\d*"),
)
_YEAR = re.compile(r"(19|20)\d\d")
_PEOPLE = re.compile(r"(user|customer|person|author|actor|member|buyer|student|patient)id")
_THINGS = re.compile(
    r"(movie|film|item|product|book|song|track|artist|article|paper|post|game|course|device|tag"
    r"|order|group|project|business|store)id"
)


class End(NamedTuple):
    columns: list[int]
    space: str | None


class EndChooser:
    """`taken` are the columns that have other jobs. `cells` are the table's first."""

    def __init__(
        self, columns: Sequence[Column], cells: Cells, taken: set[int], reading: Reading, head: str
    ) -> None:
        self._columns, self._cells, self._reading, self._head = columns, cells, reading, head
        self._chosen = [chosen_for(job, columns, reading.layout, head) for job in _JOBS]
        taken = taken | {index for found in self._chosen for index in found or ()}
        self._free = [i for i, c in enumerate(columns) if c.type != "ignore" and i not in taken]

    def ends(self) -> tuple[End, End]:
        marked = [[i for i, c in enumerate(self._columns) if c.marks == job] for job in _JOBS]
        ends = [own or marks for own, marks in zip(self._chosen, marked, strict=True)]
        if not all(ends):
            ends = self._guess(ends)
        if ends[0] == ends[1]:
            raise InputError(f"{self._head}: the source and the target are the same column")
        spaces = [space_of(self._columns, own, self._reading) for own in ends]
        if len(ends[0]) == len(ends[1]) == 1:
            self._doubt_half_ids(ends[0][0], ends[1][0])
            if not (any(spaces) or self._reading.layout.id_space):
                spaces = self._kinds_apart(ends[0][0], ends[1][0])
        return End(ends[0], spaces[0]), End(ends[1], spaces[1])

    def _guess(self, known: list[list[int]]) -> list[list[int]]:
        """Unnamed, they are the first columns that are free."""
        pairs, free, ends = pairs_in(self._columns), self._free, list[int]()
        named = [
            [pair[side] for pair in pairs] or named_for(job, self._columns)
            for side, job in enumerate(_JOBS)
        ]
        for side in (0, 1):
            options = [
                i for i in named[side] + free if i in free and i not in named[1 - side] + ends
            ]
            if not (found := known[side] or options):
                raise InputError(
                    f"{self._head}: edges need two columns, for the source and the target"
                )
            ends.append(found[0])
        if not any(known) and [(ends[1], ends[0])] == paired_by_affix(self._columns):
            ends.reverse()
        guess = [own or [end] for own, end in zip(known, ends, strict=True)]
        is_named = all(known[side] or named[side] for side in (0, 1))
        has_others = not set(free) <= set(ends)
        if doubt := not any(known) and has_others and self._doubt_of(ends[0], ends[1], is_named):
            guess = self._second_guess(doubt, ends)
        is_sure = (is_named and len(pairs) < 2) or [(*ends,)] == paired_by_affix(self._columns)
        if doubt or (has_others and not is_sure):
            first, second = map(self._title, guess)
            taken = f"taking {first} and {second} for the source and the target; {_OPTIONS}"
            others = (self._columns[i] for i in free if i not in guess[0] + guess[1])
            self._warn(taken if all(column.name for column in others) else f"{taken}; {_UNNAMED}")
        elif self._holds_dates(ends[0]):
            self._warn(f"taking the dates in {self._title(guess[0])} for nodes; {_OPTIONS}")
        return guess

    def _doubt_of(self, source: int, target: int, is_named: bool) -> str | None:
        """Why these would not be the ends."""
        if is_named and plain(self._columns[source].name) in ("source", "src"):
            return None
        for end in (source, target):
            if self._holds_dates(end):
                return f"{self._title([end])} holds dates"
            if not is_named and self._holds_amounts(end) and not self._are_alike(source, target):
                return f"{self._title([end])} holds amounts"
        pairs = [] if is_named else paired_by_affix(self._columns)
        if any(first == source and second == target + 1 for first, second in pairs) and (
            self._with_twins(source, target + 1)
        ):
            return f"{self._title([target])} comes twice"
        if is_named or self._overlap(source, target):
            return None
        for pair in combinations(self._free[:_MOST_COMPARED], 2):
            if {source, target} & {*pair} and self._seem_ends(*pair):
                first, second = (self._title([each]) for each in pair)
                return f"they share no value, while {first} and {second} do"
        return None

    def _are_alike(self, source: int, target: int) -> bool:
        """As `step` and `next_step` are."""
        names = [plain(self._columns[end].name) for end in (source, target)]
        return bool(names[0]) and names[0] in names[1] and self._overlap(source, target) > 0

    def _seem_ends(self, first: int, second: int) -> bool:
        """Small counts are the same numbers as ids by chance."""
        name, cells = plain(self._columns[second].name), self._sample(second)
        if _MEASURES.fullmatch(name) or _COUNTS.fullmatch(name):
            return False
        if first == self._free[0] and all(map(str.isdigit, cells)):
            return len({*cells}) > _FEW_VALUES and self._overlap(first, second) > 0.6
        return self._overlap(first, second) > 0.3

    def _second_guess(self, doubt: str, ends: list[int]) -> list[list[int]]:
        for pair in paired_by_affix(self._columns):
            is_odd = any(self._holds_dates(each) or self._holds_amounts(each) for each in pair)
            if {*pair} <= {*self._free} and not is_odd:
                return self._with_twins(*pair) or [[pair[0]], [pair[1]]]
        first, second = (self._title([end]) for end in ends)
        choices = ", ".join(self._title([index]) for index in self._free[:_MOST_COMPARED])
        raise InputError(
            f"{self._head}: {first} and {second} would be the source and the target, but {doubt}; "
            f"give --source-column and --target-column, from {choices}"
        )

    def _with_twins(self, source: int, target: int) -> list[list[int]] | None:
        """As in `From Bank, Account, To Bank, Account`, of which pandas calls one `Account.1`."""
        if not {source + 1, target + 1} <= {*self._free} - {source, target}:
            return None
        first, second = (self._columns[end + 1].name for end in (source, target))
        is_twice = second in (first, f"{first}.1")
        return [[source, source + 1], [target, target + 1]] if is_twice else None

    def _doubt_half_ids(self, source: int, target: int) -> None:
        """An account's number that is unique only within the bank before it."""
        if (source - 1, target - 1) not in paired_by_affix(self._columns) or target == source + 1:
            return
        banks: dict[str, str] = {}
        for end in (source, target):
            for node, bank in zip(self._sample(end), self._sample(end - 1), strict=True):
                if banks.setdefault(node, bank) != bank:
                    self._warn(
                        f"{quoted(node)} comes with both {quoted(banks[node])} and {quoted(bank)} "
                        f"in {self._title([source - 1])} and {self._title([target - 1])}; if those "
                        f"are two nodes, give --source-column {source},{source + 1} "
                        f"--target-column {target},{target + 1}"
                    )
                    return

    def _kinds_apart(self, source: int, target: int) -> list[str | None]:
        """Users and films, each counted from 1."""
        names = [self._columns[end].name for end in (source, target)]
        people, things = ([kind.fullmatch(plain(n)) for n in names] for kind in (_PEOPLE, _THINGS))
        if not (any(people) and any(things)):
            return [None, None]
        spaces, guessed = [plain(name).removesuffix("id") for name in names], self._reading.spaces
        earlier = [self._was_apart(*each) for each in zip(spaces, (source, target), strict=True)]
        overlaps = bool(self._overlap(source, target))
        options = " ".join(f"--id-space {s}={n}" for s, n in zip(spaces, names, strict=True))
        is_apart = True in earlier or (overlaps and False not in earlier)
        if overlaps and not is_apart:  # which would part the nodes from their earlier edges
            self._warn(f"the same numbers stand for two kinds of node; give {options}")
        elif is_apart and True not in earlier:
            self._warn(
                f"the same numbers stand for two kinds of node, so ids become '{spaces[0]}:1' and "
                f"'{spaces[1]}:1'; {options} does so in all files, and --id-space none in none"
            )
        return [guessed.setdefault(space, space if is_apart else None) for space in spaces]

    def _was_apart(self, space: str, end: int) -> bool | None:
        """Whether these nodes have had an id space so far; None if they are new."""
        reading, cells = self._reading, self._sample(end)[:_MOST_COMPARED]
        if space in reading.spaces:
            return bool(reading.spaces[space])
        if any(reading.is_in_graph(f"{space}:{cell}") for cell in cells):
            return True
        is_plain = any(cell in reading.listed or reading.is_in_graph(cell) for cell in cells)
        return False if is_plain else None

    def _holds_dates(self, index: int) -> bool:
        cells = self._sample(index)
        is_bound = plain(self._columns[index].name) in ("start", "from")
        return all(map(_DATE.match, cells)) or (is_bound and all(map(_YEAR.fullmatch, cells)))

    def _holds_amounts(self, index: int) -> bool:
        cells = self._sample(index)
        is_named_so = _MEASURES.fullmatch(plain(self._columns[index].name))
        are_numbers = all(re.fullmatch(r"-?\d+([.,]\d*)?", cell) for cell in cells)
        fractions = sum(bool(_FRACTION.fullmatch(cell)) for cell in cells)
        return are_numbers and bool(is_named_so or (fractions > 0 and self._is_lone(index)))

    def _is_lone(self, index: int) -> bool:
        """Ids such as `1.2` are at both ends."""
        others = [each for each in self._free[:2] if each != index]
        return not any(_FRACTION.fullmatch(cell) for each in others for cell in self._sample(each))

    def _overlap(self, first: int, second: int) -> float:
        one, other = ({*self._sample(index)} - {""} for index in (first, second))
        return len(one & other) / max(len(one | other), 3)

    def _sample(self, index: int) -> list[str]:
        cells = self._cells.columns[index][:_SAMPLE_ROWS]
        try:
            return list(cells.cast(pa.string()).fill_null("").to_pylist())
        except pa.ArrowException:
            return [""] * len(cells)

    def _title(self, indexes: list[int]) -> str:
        return " with ".join(title_of(self._columns, index) for index in indexes)

    def _warn(self, text: str) -> None:
        self._reading.warn(f"{self._head}: {text}")
