"""Writes a pattern as text that reads back as the same pattern.

>>> from stream_gpm.language.pattern_binder import parse
>>> print(to_text(parse("(pm:PM*1..1)--(dev:SD*2..), (:`QA lead`)<-[:ASKS]-(dev), (pm)--(pm)")))
(pm:PM*1)--(dev:SD*2..)-[:ASKS]->(_1:`QA lead`),
(pm)--(pm)
"""

import re

from stream_gpm.language.pattern import Condition, Link, Pattern, Role

_LONG_PATH = 40


def to_text(pattern: Pattern) -> str:
    paths, named = _paths(pattern, [])
    if named != list(pattern.roles):  # results list the roles in the order in which they are named
        paths, _ = _paths(pattern, list(pattern.roles))
    return ",\n".join(paths)


def _paths(pattern: Pattern, first: list[str]) -> tuple[list[str], list[str]]:
    """Paths that name the `first` roles on their own, and the order in which all are named."""
    named: list[str] = []

    def role(name: str) -> str:
        if name in named:
            return f"({_quoted(name)})"
        named.append(name)
        return f"({_quoted(name)}{_demands(pattern.roles[name])})"

    paths, end = list(map(role, first)), None
    for link in pattern.links:
        if end is None or end not in (link.src, link.dst):
            end = min(link.src, link.dst, key=list(pattern.roles).index)
            paths.append(role(end))
        elif len(paths[-1]) > _LONG_PATH:
            paths.append(role(end))
        is_forward = end == link.src
        end = link.dst if is_forward else link.src
        paths[-1] += _arrow(link, is_forward) + role(end)
    return paths, named


def _demands(role: Role) -> str:
    labels = "".join(f":{_quoted(label)}" for label in sorted(role.labels))
    if not role.where:
        return labels + _capacity(role)
    return labels + _alternatives(role.where) + _capacity(role) + _tests(role.where)


def _alternatives(condition: Condition) -> str:
    return "".join(":" + "|".join(map(_quoted, group)) for group in condition.alternatives)


def _tests(condition: Condition) -> str:
    entries, text = condition.entries, condition.text
    return f" {entries}" * bool(entries) + f" WHERE {text}" * bool(text)


def _capacity(role: Role) -> str:
    if role.min == role.max:
        return f"*{role.min}"
    return "" if (role.min, role.max) == (1, None) else f"*{role.min}..{role.max or ''}"


def _arrow(link: Link, is_forward: bool) -> str:
    if isinstance(asked := link.filter, Condition):
        name = _quoted(asked.subject) if asked.subject else ""
        line = f"-[{(name + _alternatives(asked) + _tests(asked)).lstrip()}]-"
    else:
        line = "--" if asked is None else f"-[:{_quoted(asked)}]-"
    if not link.directed:
        return line
    return f"{line}>" if is_forward else f"<{line}"


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"\w+", name) else "`" + name.replace("`", "``") + "`"
