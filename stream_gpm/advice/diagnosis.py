"""Finds why a pattern has no match, by asking for more of it until none is left."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from stream_gpm import limits
from stream_gpm.advice.evaluation import Evaluator, fills
from stream_gpm.advice.reports import Diagnosis
from stream_gpm.errors import quoted
from stream_gpm.language.formatting import to_text
from stream_gpm.language.pattern import Link, Pattern, Role
from stream_gpm.language.satisfiability import contradiction, unlinked
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.matching.embedding.finder import Finder
from stream_gpm.queries.changes.strong import StrongMatcher
from stream_gpm.queries.probable.query import ProbableQuery
from stream_gpm.queries.protocol import Heading
from stream_gpm.queries.tuning import Tuning
from stream_gpm.queries.warnings import about_labels, missing_nodes
from stream_gpm.results import TopK
from stream_gpm.storage.journal import NO_NEWS

_STEPS_OF_A_HINT = 50_000_000


def diagnosis(evaluator: Evaluator) -> Diagnosis:
    """Raises `OverBudgetError`."""
    pattern, semantics = evaluator.definition.pattern, evaluator.definition.semantics
    causes = [_options, _roles, _links]
    causes += {"team": [_balls], "roster": [_rosters], "strong": [_diameter]}.get(semantics, [])
    causes += [_shape] * (semantics in ("isomorphism", "probable") and bool(pattern.links))
    causes += [_bounds] * (semantics == "probable")
    found = (each for cause in causes for each in cause(evaluator, pattern))
    return next(found, Diagnosis(None, [], "the pattern has matches"))


def _options(evaluator: Evaluator, pattern: Pattern) -> Iterator[Diagnosis]:
    definition, one = evaluator.definition, evaluator.asking(k=1)
    if not (definition.include or definition.exclude) or one.answer(pattern).total:
        return
    kind, survivors = definition.semantics, set(one.ids(one.survivors(pattern).nodes()))
    if definition.include and one.asking(include=()).answer(pattern).total:
        unfit = [node for node in definition.include if node not in survivors]
        reason = f"{quoted(unfit[0])} fills no role" if unfit else "none has all of them"
        if missing := missing_nodes(definition.include, evaluator.graph):
            reason = f"no node has the id {quoted(missing[0])}"
        yield Diagnosis("option", [], f"there are {kind}s without include, but {reason}")
    if definition.exclude and one.asking(exclude=()).answer(pattern).total:
        yield Diagnosis("option", [], f"there is a {kind} without exclude, and none with it")


def _roles(evaluator: Evaluator, pattern: Pattern) -> Iterator[Diagnosis]:
    for name, role in pattern.roles.items():
        alone = Pattern({name: replace(role, where=None)}, (), pattern.similarity)
        if not (count := evaluator.survivors(alone).count):
            reason = about_labels(alone, evaluator.graph.labels) or (
                "no node's labels are similar enough"
                if pattern.similarity
                else "no node has its labels"
            )
            yield Diagnosis("role", [name], f"role {quoted(name)} has no candidate: {reason}")
        if role.where and not evaluator.survivors(replace(alone, roles={name: role})).count:
            reason = f"none of its {count:,} nodes meets {role.where.summary()}"
            yield Diagnosis("role", [name], f"role {quoted(name)} has no candidate: {reason}")


def _links(evaluator: Evaluator, pattern: Pattern) -> Iterator[Diagnosis]:
    def is_empty(part: Pattern) -> bool:
        evaluator.deadline.check()
        survivors = evaluator.survivors(part)
        return not fills(part, survivors.relation.roles[survivors.nodes()])

    for link in pattern.links if is_empty(pattern) else ():
        if is_empty(pattern.with_links([link])):
            yield _blaming("link", link, "no edge serves the link {}")
    for part in filter(is_empty, _growing(pattern)) if is_empty(pattern) else ():
        yield _blaming(
            "link", part.links[-1], "the link {} is never found together with the links before it"
        )


def _shape(evaluator: Evaluator, pattern: Pattern) -> Iterator[Diagnosis]:
    def is_empty(part: Pattern) -> bool:
        if not part.has_edges():  # a role is linked to itself
            return True
        survivors = evaluator.survivors(part)
        finder = Finder(evaluator.graph, evaluator.scratch, survivors, part, {}, only_counts=False)
        return not finder.has_any(evaluator.budget())

    for part in filter(is_empty, _growing(pattern)) if is_empty(pattern) else ():
        reason = "every link is served, but from {} on not by distinct nodes at once; try 'dual'"
        yield _blaming("shape", part.links[-1], reason)


def _bounds(evaluator: Evaluator, pattern: Pattern) -> Iterator[Diagnosis]:
    definition = evaluator.definition._replace(k=1)
    query = ProbableQuery(evaluator.graph, evaluator.scratch, definition, Tuning())
    (result,) = query.refresh(Heading("", "", 0))
    assert isinstance(result, TopK)
    if not result.matches:
        reason = result.warning or "every match has edges that cannot all be there together"
        yield Diagnosis("shape", [], reason)


def _diameter(evaluator: Evaluator, pattern: Pattern) -> Iterator[Diagnosis]:
    definition = evaluator.definition
    matcher = StrongMatcher(evaluator.graph, evaluator.scratch, definition._replace(emit="count"))
    matcher.follow(NO_NEWS, pattern, True, evaluator.budget())
    if not matcher.total:
        reason = f"no match lies within the pattern's diameter, {pattern.diameter()}; try 'dual'"
        yield Diagnosis("radius", [], reason)


def _balls(evaluator: Evaluator, pattern: Pattern) -> Iterator[Diagnosis]:
    def best(radius: int, limited: list[str]) -> dict[str, list[str]] | None:
        """The densest team, with capacities for only some roles."""
        roles = {
            name: role if name in limited else replace(role, min=1, max=None)
            for name, role in pattern.roles.items()
        }
        asked = evaluator.asking(k=1, radius=radius, include=())
        return next(
            (team.nodes for team in asked.answer(replace(pattern, roles=roles)).teams), None
        )

    radius, names = evaluator.definition.radius, list(pattern.roles)
    if reason := contradiction(pattern):
        blamed = [name for name in names if quoted(name) in reason]
        yield Diagnosis("capacity", blamed, reason + _roster_hint(evaluator, pattern))
    if best(radius, names):
        return
    if not (team := best(radius, [])):
        wider = next((r for r in range(radius + 1, limits.RADIUS + 1) if best(r, [])), None)
        hint = f"; one of radius {wider} does" if wider else ""
        yield Diagnosis("radius", [], f"no ball of radius {radius} holds a match{hint}")
    for count, name in enumerate(names, 1):
        before, team = team, best(radius, names[:count])
        if before and not team:
            role = pattern.roles[name]
            reason = (
                f"no ball meets the capacity {role.min}..{role.max or ''} of role {quoted(name)}; "
                f"the densest team without it has {len(before[name])} there"
            )
            yield Diagnosis("capacity", [name], reason + _roster_hint(evaluator, pattern))


def _roster_hint(evaluator: Evaluator, pattern: Pattern) -> str:
    """Only if a roster is found, and soon. The smallest are the quickest to find."""
    asked = evaluator.asking(semantics="roster", k=1, max_shared=None, max_steps=_STEPS_OF_A_HINT)
    for is_smallest in (True, False):
        roles = {
            name: replace(role, max=role.min if is_smallest else role.max or role.min)
            for name, role in pattern.roles.items()
        }
        if sum(role.max or 1 for role in roles.values()) > limits.ROSTER_MEMBERS:
            break
        with suppress(OverBudgetError):
            if asked.answer(replace(pattern, roles=roles)).total:
                is_open = any(role.min > 1 and not role.max for role in pattern.roles.values())
                ends = " once each capacity has an upper end" * is_open
                return f"; 'roster', which picks among those who fit, has an answer{ends}"
    return ""


def _rosters(evaluator: Evaluator, pattern: Pattern) -> Iterator[Diagnosis]:
    def has_any(limited: list[str]) -> bool:
        """With the lower ends of only some capacities."""
        roles = {n: r if n in limited else replace(r, min=1) for n, r in pattern.roles.items()}
        return bool(evaluator.asking(k=1, include=()).answer(replace(pattern, roles=roles)).total)

    if has_any(names := list(pattern.roles)):
        return
    if reason := unlinked(pattern):
        yield Diagnosis("shape", names, reason)
    if not has_any([]):
        reason = "every link is served, but not by so few distinct nodes with one role each"
        yield Diagnosis("shape", [], reason)
    for count, name in enumerate(names, 1):
        if pattern.roles[name].min > 1 and not has_any(names[:count]):
            reason = f"no roster has as many as {pattern.roles[name].min} in role {quoted(name)}"
            yield Diagnosis("capacity", [name], reason)


def _growing(pattern: Pattern) -> Iterator[Pattern]:
    """One link more each time, and always connected."""
    links, left = list[Link](), list(pattern.links)
    while left:
        reached = {end for link in links for end in link[:2]}
        links.append(next(link for link in left if not links or reached & {*link[:2]}))
        left.remove(links[-1])
        yield pattern.with_links(links)


def _blaming(cause: str, link: Link, reason: str) -> Diagnosis:
    ends = list(dict.fromkeys(link[:2]))
    text = to_text(Pattern(dict.fromkeys(ends, Role()), (link,)))
    return Diagnosis(cause, ends, reason.format(text))
