"""Makes dates and times from text, maps, numbers and one another; and durations between them."""

import datetime as calendar
import re
from math import floor
from typing import Any

from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.temporal.durations import (
    DAY,
    SECOND,
    Duration,
    divided,
    fraction_of,
)
from stream_gpm.language.expressions.temporal.moments import (
    EPOCH,
    DateTime,
    Moment,
    Time,
    on_the_calendar,
    seconds_of,
)

_TEXT = re.compile(r"([^\[.,]*)(?:[.,]([0-9]{1,9}))?([^\[.,]*)(?:\[(.{1,64})\])?")
_DAY = re.compile(r"\d{4}(-?\d\d-?\d\d|-?W\d\d(-?\d)?)([Tt ].*)?")
_UP_TO_SECONDS = re.compile(r"[Tt ]\d\d:?\d\d:?\d\d$")
_NO_NAMED_ZONE = "a time of day takes an offset such as +09:00; a named zone needs a date"
_OF_A_TIME = {"hour": 3_600 * SECOND, "minute": 60 * SECOND, "second": SECOND}
_OF_A_TIME |= {"millisecond": 10**6, "microsecond": 10**3, "nanosecond": 1}
_FIELDS = {
    "year",
    "month",
    "day",
    "timezone",
    "date",
    "time",
    "datetime",
    "epochseconds",
    "epochmillis",
}
_MONTHS_OF = {"year": 12, "quarter": 3, "month": 1}


def moment_of(kind: type[Moment], given: Any) -> Moment:
    """A number is seconds since 1970, as an edge's `ts` is."""
    if isinstance(given, str):
        return _parsed(kind, given)
    if isinstance(given, dict):
        return _of_fields(kind, {name.lower(): value for name, value in given.items()})
    if not isinstance(given, Moment):
        return kind.of_instant(floor(fraction_of(given) * SECOND))
    if not (given.has_date if kind.has_date else given.has_time):
        raise EvaluationError("a date cannot be made from a time of day, nor that from a date")
    return kind.at(given.local, given.offset, given.zone)


def truncated(kind: type[Moment], unit: str, given: Moment) -> Moment:
    local, wall = moment_of(kind, given).local, given.wall
    if size := {"day": DAY, **_OF_A_TIME}.get(unit := unit.lower()):
        return kind.at(local - local % size, given.offset, given.zone)
    if not (kind.has_date and unit in ("week", *_MONTHS_OF)):
        raise EvaluationError("truncate() takes a unit from 'year' down to 'microsecond'")
    days = wall.weekday()
    if unit != "week":
        days = (
            wall - wall.replace(month=wall.month - (wall.month - 1) % _MONTHS_OF[unit], day=1)
        ).days
    return kind.at(local - local % DAY - days * DAY, given.offset, given.zone)


def between(first: Moment, second: Moment, units: str) -> Duration:
    """In those of whole months (`m`), whole days (`d`) and the rest (`s`) that `units` has."""
    first, second = _alike(first, second)
    months = days = 0
    if first.has_date:
        end = type(first).of_instant(second.instant, first.offset, first.zone)
        if "m" in units:
            a, b = (
                (at.wall.year * 12 + at.wall.month, at.wall.day, at.local % DAY)
                for at in (first, end)
            )
            months = b[0] - a[0] - (b[0] > a[0] and b[1:] < a[1:]) + (b[0] < a[0] and b[1:] > a[1:])
            first = first.plus(Duration(months, 0, 0))
        if "d" in units:
            days = divided(end.local - first.local, DAY)[0]
            first = first.plus(Duration(0, days, 0))
    return Duration(months, days, (second.instant - first.instant) * ("s" in units))


def _alike(first: Moment, second: Moment) -> tuple[Moment, Moment]:
    """One that lacks a zone takes the other's. If one lacks a date, neither has any."""
    zoned, has_date = first if first.has_zone else second, first.has_date and second.has_date
    a, b = (
        (DateTime if has_date else Time).at(
            at.local, *((at.offset, at.zone) if at.has_zone else (zoned.offset, zoned.zone))
        )
        for at in (first, second)
    )
    return a, b


def _parsed(kind: type[Moment], text: str) -> Moment:
    with on_the_calendar():
        if not (parts := _TEXT.fullmatch(text)):
            raise ValueError(text)
        before, fraction, after, zone = parts.groups()
        if kind.has_date:
            before += {4: "-01-01", 7: "-01"}.get(len(before), "") * bool(
                re.fullmatch(r"\d{4}(-\d\d)?", before)
            )
        else:
            before = f"1970-01-01T{before}"
        if not _DAY.fullmatch(before) or (fraction and not _UP_TO_SECONDS.search(before)):
            raise ValueError(text)  # Python takes any character between the date and the time
        whole = calendar.datetime.fromisoformat(before + after)
    local = (whole.replace(tzinfo=None) - EPOCH) // calendar.timedelta(seconds=1) * SECOND
    local += int((fraction or "").ljust(9, "0"))
    offset = seconds_of(whole.utcoffset())
    if zone and whole.tzinfo and kind is DateTime:  # together they name an instant
        return kind.of_instant(local - offset * SECOND, 0, zone)
    if zone and kind is Time and not whole.tzinfo:
        raise EvaluationError(_NO_NAMED_ZONE)
    return kind.at(local, offset, zone)


def _of_fields(kind: type[Moment], fields: dict[str, Any]) -> Moment:
    """Those that are given replace those of a `date`, a `time` or a `datetime` among them."""
    if fields.keys() - _FIELDS - _OF_A_TIME.keys() or not fields.keys() - {"timezone"}:
        raise EvaluationError("a date or a time is given no field, or one that is not supported")
    zone = _zone_of(fields["timezone"]) if "timezone" in fields else None
    for name, size in (("epochseconds", SECOND), ("epochmillis", 10**6)):
        if name in fields:
            if fields.keys() - {name, "nanosecond", "timezone"}:
                raise EvaluationError("a time since 1970 goes only with nanosecond and timezone")
            instant = fraction_of(fields[name]) * size + fraction_of(fields.get("nanosecond", 0))
            return kind.of_instant(floor(instant), *(zone or ()))
    day, time = (fields.get(name, fields.get("datetime")) for name in ("date", "time"))
    if zone and zone[1] and kind is Time:
        raise EvaluationError(_NO_NAMED_ZONE)
    with on_the_calendar():
        if not all(isinstance(each, Moment | None) for each in (day, time)):
            raise ValueError
        if day and kind.has_date and not day.has_date:
            raise ValueError
        if any(type(fields.get(name, 0)) is not int for name in _OF_A_TIME):
            raise ValueError
        if time and time.has_zone and zone:
            time = type(time).of_instant(time.instant, *zone)
            day = day if "date" in fields or not day else time
        wall = day.wall if day else EPOCH.replace(year=fields["year"] if kind.has_date else 1970)
        clock = time.wall if time else EPOCH
        wall = wall.replace(hour=clock.hour, minute=clock.minute, second=clock.second)
        wall = wall.replace(
            **{n: fields[n] for n in ("year", "month", "day", *_OF_A_TIME)[:6] if n in fields}
        )
        fractions = [
            fields[name] * size
            for name, size in _OF_A_TIME.items()
            if size < SECOND and name in fields
        ]
        nanos = sum(fractions) if fractions or not time else time.nanos
        if not 0 <= nanos < SECOND:
            raise ValueError
    local = (wall - EPOCH) // calendar.timedelta(seconds=1) * SECOND + nanos
    return kind.at(local, *(zone or ((time.offset, time.zone) if time else ())))


def _zone_of(text: Any) -> tuple[int, str | None]:
    with on_the_calendar():
        if not isinstance(text, str) or not 0 < len(text) <= 64:
            raise ValueError
        if text != "Z" and text[0] not in "+-":
            return 0, text
        offset = calendar.time.fromisoformat(f"00:00{text}").utcoffset()
    return seconds_of(offset), None
