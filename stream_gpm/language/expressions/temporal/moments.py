"""Dates and times of day, alone or together, with a zone or without."""

import datetime as calendar
from calendar import monthrange
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self
from zoneinfo import ZoneInfo

from msgspec import Struct

from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.temporal.durations import DAY, SECOND, Duration

EPOCH = calendar.datetime(1970, 1, 1)
LAST_SECOND = 253_402_300_799  # of the year 9999
_FIRST_SECOND = -62_135_596_800


class Moment(Struct, frozen=True, array_like=True, gc=False, tag=True):
    """
    Attributes:
        seconds: As the calendar and the clock on the wall show it: since 1970, or since midnight.
        offset: In seconds ahead of UTC.
    """

    has_date: ClassVar[bool] = True
    has_time: ClassVar[bool] = True
    has_zone: ClassVar[bool] = False

    seconds: int
    nanos: int
    offset: int
    zone: str | None
    mark: bytes = b"moment"

    @classmethod
    def at(cls, local: int, offset: int = 0, zone: str | None = None) -> Self:
        """From nanoseconds on the wall. In a named zone the offset only breaks a tie."""
        local = (local if cls.has_time else local - local % DAY) if cls.has_date else local % DAY
        if not _FIRST_SECOND * SECOND <= local < (LAST_SECOND + 1) * SECOND:
            raise EvaluationError("a date is outside the years 1 to 9999")
        if zone and cls.has_zone and cls.has_date:
            with on_the_calendar():
                wall = (EPOCH + calendar.timedelta(seconds=local // SECOND)).replace(
                    tzinfo=ZoneInfo(zone)
                )
                early, late = (seconds_of(wall.replace(fold=fold).utcoffset()) for fold in (0, 1))
            return cls.of_instant(
                local - (late if early > late == offset else early) * SECOND, 0, zone
            )
        return cls(*divmod(local, SECOND), offset * cls.has_zone, None)

    @classmethod
    def of_instant(cls, instant: int, offset: int = 0, zone: str | None = None) -> Self:
        """From nanoseconds since 1970 in UTC."""
        if zone:
            with on_the_calendar():
                utc = (EPOCH + calendar.timedelta(seconds=instant // SECOND)).replace(
                    tzinfo=calendar.UTC
                )
                offset = seconds_of(utc.astimezone(ZoneInfo(zone)).utcoffset())
        moment = cls.at(instant + offset * SECOND, offset)
        return cls(
            moment.seconds,
            moment.nanos,
            moment.offset,
            zone if cls.has_zone and cls.has_date else None,
        )

    @property
    def local(self) -> int:
        return self.seconds * SECOND + self.nanos

    @property
    def instant(self) -> int:
        return self.local - self.offset * SECOND

    @property
    def wall(self) -> calendar.datetime:
        return EPOCH + calendar.timedelta(seconds=self.seconds)

    @property
    def key(self) -> tuple[int, int, str]:
        """Of two with the same instant, the one further west comes first."""
        return self.instant, self.offset, self.zone or ""

    def __str__(self) -> str:
        wall, fraction = self.wall, f"{self.nanos:09}"
        while fraction.endswith("000"):
            fraction = fraction[:-3]
        time = wall.time().isoformat("seconds" if wall.second or fraction else "minutes")
        time += f".{fraction}" * bool(fraction) + self._offset_text() * self.has_zone
        parts = [wall.date().isoformat()] * self.has_date + [time] * self.has_time
        return "T".join(parts) + (f"[{self.zone}]" if self.zone else "")

    def plus(self, duration: Duration) -> Self:
        """Months and days go by the calendar, and the rest by the instant."""
        moved = self
        if self.has_date and (duration.months or duration.days):
            wall = self.wall
            year, month = divmod(wall.year * 12 + wall.month - 1 + duration.months, 12)
            with on_the_calendar():
                day = wall.replace(year, month + 1, min(wall.day, monthrange(year, month + 1)[1]))
            moved = self.at(
                self.local + ((day - wall).days + duration.days) * DAY, self.offset, self.zone
            )
        nanos = duration.nanos if self.has_time else int(duration.nanos / DAY) * DAY
        return self.of_instant(moved.instant + nanos, moved.offset, self.zone)

    def part(self, name: str) -> Any:
        for is_there, parts in (
            (self.has_date, _OF_DATES),
            (self.has_time, _OF_TIMES),
            (self.has_zone, _OF_ZONES),
            (self.has_zone and self.has_date, _OF_INSTANTS),
        ):
            if is_there and (read := parts.get(name.lower())):
                return read(self)
        raise EvaluationError("a date or a time has no such part")

    def _offset_text(self) -> str:
        minutes, seconds = divmod(abs(self.offset), 60)
        text = f"{'-' if self.offset < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
        return text + f":{seconds:02}" * bool(seconds) if self.offset else "Z"


class DateTime(Moment, frozen=True):
    has_zone = True


class LocalDateTime(Moment, frozen=True):
    pass


class Date(Moment, frozen=True):
    has_time = False


class Time(Moment, frozen=True):
    has_date, has_zone = False, True


class LocalTime(Moment, frozen=True):
    has_date = False


MOMENTS: dict[str, type[Moment]] = {  # in the order of ORDER BY
    kind.__name__.lower(): kind for kind in (DateTime, LocalDateTime, Date, Time, LocalTime)
}
_OF_DATES: dict[str, Callable[[Moment], Any]] = {
    "year": lambda at: at.wall.year,
    "quarter": lambda at: (at.wall.month + 2) // 3,
    "month": lambda at: at.wall.month,
    "week": lambda at: at.wall.isocalendar().week,
    "weekyear": lambda at: at.wall.isocalendar().year,
    "day": lambda at: at.wall.day,
    "ordinalday": lambda at: at.wall.timetuple().tm_yday,
    "dayofweek": lambda at: at.wall.isoweekday(),
    "weekday": lambda at: at.wall.isoweekday(),
}
_OF_TIMES: dict[str, Callable[[Moment], Any]] = {
    "hour": lambda at: at.seconds // 3_600 % 24,
    "minute": lambda at: at.seconds // 60 % 60,
    "second": lambda at: at.seconds % 60,
    "millisecond": lambda at: at.nanos // 10**6,
    "microsecond": lambda at: at.nanos // 10**3,
    "nanosecond": lambda at: at.nanos,
}
_OF_ZONES: dict[str, Callable[[Moment], Any]] = {
    "timezone": lambda at: at.zone or at._offset_text(),
    "offset": lambda at: at._offset_text(),
    "offsetminutes": lambda at: int(at.offset / 60),
    "offsetseconds": lambda at: at.offset,
}
_OF_INSTANTS: dict[str, Callable[[Moment], Any]] = {
    "epochseconds": lambda at: at.instant // SECOND,
    "epochmillis": lambda at: at.instant // 10**6,
}


@contextmanager
def on_the_calendar() -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError, KeyError, OSError, TypeError):
        raise EvaluationError("a date, a time or a zone is malformed, or does not exist") from None


def seconds_of(offset: calendar.timedelta | None) -> int:
    return int(offset.total_seconds()) if offset else 0
