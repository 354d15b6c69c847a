"""What is posted: a result or a gap, as it is or in a template."""

import re
from html import escape
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

import msgspec

from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.results import Changes, Match, News, Row, Team, TopK, cell_in_words, described

_PLACEHOLDER = re.compile(r"\{\{\s*(.*?)\s*(?:\|\s*(.*?)\s*)?\}\}")
_NAMES = ("graph", "query", "version", "type", "summary", "changes", "result")
_LISTED = 50


class Gap(msgspec.Struct, tag_field="type", tag="gap", frozen=True):
    """Results that are lost. `query` is None where they may have been any query's."""

    type: ClassVar[str] = "gap"

    graph: str
    query: str | None
    reason: str

    def summary(self) -> str:
        return f"results are missing, because {self.reason}"


Notice: TypeAlias = News | Gap


class Template:
    """JSON whose strings have placeholders. They are filled after parsing, so text stays text."""

    def __init__(self, path: Path) -> None:
        try:
            self._form = msgspec.json.decode(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
            _filled(self._form, dict.fromkeys(_NAMES, ""))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (ValueError, RecursionError, InputError) as error:
            raise InputError(f"the template {path}: {error}") from None

    def body_of(self, notice: Notice) -> bytes:
        values = {name: getattr(notice, name, None) for name in _NAMES[:4]}
        values |= {"summary": notice.summary(), "changes": _changes(notice), "result": notice}
        return msgspec.json.encode(_filled(self._form, values))


def _filled(form: Any, values: dict[str, Any]) -> Any:
    def value_of(placeholder: re.Match[str]) -> Any:
        name, how = placeholder.groups()
        if name not in values:
            raise InputError(unknown("placeholder", name, _NAMES))
        if how not in (None, "escape"):
            raise InputError(f"only escape may follow the |, and {quoted(how)} does")
        return escape(_text(values[name]), quote=False) if how else values[name]

    if isinstance(form, dict):
        return {key: _filled(value, values) for key, value in form.items()}
    if isinstance(form, list):
        return [_filled(item, values) for item in form]
    if not isinstance(form, str):
        return form
    if (alone := _PLACEHOLDER.match(form)) and alone.end() == len(form):
        return value_of(alone)
    return _PLACEHOLDER.sub(lambda placeholder: _text(value_of(placeholder)), form)


def _text(value: object) -> str:
    return "" if value is None else cell_in_words(value)


def _changes(notice: Notice) -> str:
    """A line for each match that came or went; or the ranking, whose values may be the news."""
    signed: list[tuple[str, Any]] = []
    if isinstance(notice, Changes):
        signed = [*(("+", m) for m in notice.added), *(("-", m) for m in notice.removed)]
    elif isinstance(notice, TopK):
        signed = [(f"{rank}.", match) for rank, match in enumerate(notice.matches, 1)]
    lines = [" ".join([sign, *_in_words(match).splitlines()]) for sign, match in signed[:_LISTED]]
    return "\n".join(lines + [f"and {len(signed) - _LISTED:,} more"] * (len(signed) > _LISTED))


def _in_words(match: Row | Team | Match) -> str:
    if isinstance(match, Row):
        return "; ".join(f"{name}: {cell_in_words(value)}" for name, value in match.values.items())
    return "; ".join(f"{role}: {described(match, role)}" for role in match.nodes)
