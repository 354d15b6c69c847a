"""Fills a mapping's templates from a row, and reads its times and probabilities."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.io.capture.mapping import Timed
from stream_gpm.io.files.epochs import UNITS, unit_of

_FIELD = re.compile(r"\{([^{}]+)\}")
_PER_SECOND = UNITS | {"days": 1 / 86_400}


def columns_in(template: str) -> list[str]:
    """Of an id, where a template without braces is a column's name."""
    return _FIELD.findall(template) or [template]


def value_of(column: str, row: Mapping[str, Any]) -> Any:
    if column not in row:
        raise InputError(f"the mapping names an {unknown('column', column, row)}")
    return row[column]


def id_of(template: str, row: Mapping[str, Any]) -> str | None:
    return filled(template if _FIELD.search(template) else f"{{{template}}}", row)


def filled(template: str, row: Mapping[str, Any]) -> str | None:
    """None if a column in it is null."""
    if any(value_of(column, row) is None for column in _FIELD.findall(template)):
        return None
    return _FIELD.sub(lambda field: _text(row[field[1]], field[1]), template)


def labels_of(template: str, row: Mapping[str, Any]) -> list[str]:
    """A column that holds an array gives a label for each item."""
    if (field := _FIELD.fullmatch(template)) and isinstance(items := value_of(field[1], row), list):
        return [_text(item, field[1]) for item in items if item is not None]
    return [label] if (label := filled(template, row)) else []


def edge_values(rule: Timed, row: Mapping[str, Any], unit: str | None = None) -> dict[str, float]:
    """`unit` is that of the time's column, if a schema tells it."""
    values = {}
    if rule.ts and (time := row.get(rule.ts)) is not None:
        values["ts"] = _seconds(time, rule.ts_unit or unit, rule.ts)
    if rule.p and (p := row.get(rule.p)) is not None:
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
    if abs(count := _number(time)) < 1e30:
        return count / _PER_SECOND[unit or unit_of(count)]
    try:
        moment = datetime.fromisoformat(str(time).partition("[")[0])  # Neo4j adds the zone's name
    except ValueError:
        raise InputError(f"{quoted(column)} is {quoted(str(time))}, which is no time") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
