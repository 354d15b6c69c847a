"""Fills a mapping's templates from a row, and reads its times and probabilities."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.io.capture import schemas
from stream_gpm.io.capture.mapping import EdgeRule, Neo4jRule
from stream_gpm.io.capture.schemas import PLACEHOLDERS, UNAVAILABLE, Schema
from stream_gpm.io.files.epochs import COMPACT_DATE, UNITS, unit_of

_FIELD = re.compile(r"\{([^{}]+)\}")
_PER_SECOND = UNITS | {"days": 1 / 86_400}
_IN_MILLISECONDS = ("source.ts_ms", "kafka.timestamp")


class Columns:
    """A row's values by name. `a.b` is a field inside a column, or else inside the `context`.

    Attributes:
        cells: As they came, but for decimals. Ids are made of these.
        unavailable: The columns that the record leaves out, because they are large and unchanged.
    """

    guesses_decimals = True

    def __init__(
        self, row: Any, schema: Schema | None = None, context: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(row, dict):
            raise InputError("its row is not an object; only relational databases can be mapped")
        self.fields, self._context = schemas.fields_of(schema), context or {}
        self.unavailable = {name for name, cell in row.items() if cell in PLACEHOLDERS}
        self.cells = {
            name: UNAVAILABLE
            if name in self.unavailable
            else schemas.with_decimals(cell, self.fields.get(name, {}), self.guesses_decimals)
            for name, cell in row.items()
        }

    def __getitem__(self, name: str) -> Any:
        return self.cells[name] if name in self.cells else self.typed(name)

    def __contains__(self, name: str) -> bool:
        return name in self.cells or name.partition(".")[0] in {*self.cells, *self._context}

    def typed(self, name: str) -> Any:
        """None for a field that is not there. Raises `InputError` for such a column."""
        if name not in self:
            raise InputError(f"the mapping names an {unknown('column', name, self.cells)}")
        column, *path = [name] if name in self.cells else name.split(".")
        if column in self.unavailable:
            return UNAVAILABLE
        value = (self._typed if column in self.cells else self._context)[column]
        for step in path:
            if isinstance(value, list) and step.isdecimal():
                value = value[int(step)] if int(step) < len(value) else None
            else:
                value = value.get(step) if isinstance(value, dict) else None
        return value

    @cached_property
    def _typed(self) -> dict[str, Any]:
        cells = ((n, cell) for n, cell in self.cells.items() if n not in self.unavailable)
        return {
            name: schemas.typed(cell, self.fields.get(name, {}), self.guesses_decimals)
            for name, cell in cells
        }


def columns_in(template: str) -> list[str]:
    """Of an id, where a template without braces is a column's name."""
    return fields_in(template) or [template]


def fields_in(template: str) -> list[str]:
    return _FIELD.findall(template)


def id_of(template: str, row: Columns) -> str | None:
    return filled(template if _FIELD.search(template) else f"{{{template}}}", row)


def filled(template: str, row: Columns) -> str | None:
    """None if a column in it is null."""
    if any(row[column] is None for column in _FIELD.findall(template)):
        return None
    return _FIELD.sub(lambda field: _text(row[field[1]], field[1]), template)


def labels_of(template: str, row: Columns) -> list[str]:
    """A column that holds an array gives a label for each item."""
    if (field := _FIELD.fullmatch(template)) and isinstance(items := row[field[1]], list):
        return [_text(item, field[1]) for item in items if item is not None]
    return [label] if (label := filled(template, row)) else []


def edge_values(rule: EdgeRule | Neo4jRule, row: Columns) -> dict[str, float]:
    values = {}
    if rule.ts and rule.ts in row and (time := row[rule.ts]) is not None:
        unit = "ms" if rule.ts in _IN_MILLISECONDS else schemas.unit_of(row.fields.get(rule.ts, {}))
        values["ts"] = _seconds(time, rule.ts_unit or unit, rule.ts)
    if rule.p and rule.p in row and (p := row[rule.p]) is not None:
        values["p"] = _number(p)
        if not 0 < values["p"] <= 1:
            raise InputError(f"{quoted(rule.p)} is {quoted(str(p))}, and not above 0 and up to 1")
    return values


def _text(value: object, column: str) -> str:
    if isinstance(value, dict | list):
        raise InputError(f"{quoted(column)} is neither text nor a number")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return value if isinstance(value, str) else str(value).lower()


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return float("nan")


def _seconds(time: object, unit: str | None, column: str) -> float:
    if not unit and re.match(COMPACT_DATE, str(time)):
        cause = "which may be a date; send it in ISO 8601, or set ts_unit"
        raise InputError(f"{quoted(column)} is {quoted(str(time))}, {cause}")
    if abs(count := _number(time)) < 1e30:
        return count / _PER_SECOND[unit or unit_of(count)]
    try:
        text = str(time).partition("[")[0]  # Neo4j adds the zone's name
        moment = datetime.fromisoformat(schemas.with_midnight(text))
    except ValueError:
        raise InputError(f"{quoted(column)} is {quoted(str(time))}, which is no time") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
