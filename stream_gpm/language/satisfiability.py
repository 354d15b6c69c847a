"""Finds capacities that no graph can meet (Li 2018, Theorem 4.1).

The pattern is simulated in itself. Where one role simulates another, whatever node fills the first
also fills the second, so the second must have room for them all. The test is sound but not
complete: a pattern that passes may still have no team in any graph.
"""

from stream_gpm.errors import quoted
from stream_gpm.language.pattern import Need, Pattern, Role, needs_of


def contradiction(pattern: Pattern) -> str | None:
    """Why the pattern can have no team, or None if no reason is known.

    >>> from stream_gpm.language.pattern_binder import parse
    >>> contradiction(parse("(few:SD*1..2)--(pm:PM)--(many:SD*3..)"))
    "no team can exist: every node of role 'many' (at least 3) also fills role 'few' (at most 2)"
    """
    roles = pattern.roles
    fewest = min((role.max for role in roles.values() if role.max is not None), default=None)
    if fewest is None or all(role.min <= fewest for role in roles.values()):
        return None
    contained = _contained_roles(pattern)
    for outer, role in roles.items():
        for inner in roles:
            if inner in contained[outer] and role.max is not None and roles[inner].min > role.max:
                return (
                    f"no team can exist: every node of role {quoted(inner)} "
                    f"(at least {roles[inner].min}) also fills role {quoted(outer)} "
                    f"(at most {role.max})"
                )
    return None


def _admits_all(outer: Role, inner: Role, is_exact: bool) -> bool:
    has_labels = outer.labels <= inner.labels if is_exact else outer.labels in (inner.labels, set())
    return has_labels and outer.where in (None, inner.where)


def _contained_roles(pattern: Pattern) -> dict[str, set[str]]:
    """For each role, the roles whose nodes all fill it as well."""
    needs: dict[str, list[Need]] = {name: [] for name in pattern.roles}
    for need in needs_of(pattern.links):
        needs[need.role].append(need)
    contained = {
        outer: {
            inner
            for inner, other in pattern.roles.items()
            if _admits_all(role, other, not pattern.similarity)
        }
        for outer, role in pattern.roles.items()
    }

    def is_implied(need: Need, inner: str) -> bool:
        return any(
            own.other in contained[need.other]
            and need.outgoing in (None, own.outgoing)
            and need.filter in (None, own.filter)
            for own in needs[inner]
        )

    unsettled = set(pattern.roles)
    while unsettled:
        outer = unsettled.pop()
        kept = {i for i in contained[outer] if all(is_implied(need, i) for need in needs[outer])}
        if kept != contained[outer]:
            contained[outer] = kept
            unsettled.update(need.other for need in needs[outer])
    return contained


def unlinked(pattern: Pattern) -> str | None:
    """Why no roster can have the links that join its members, if that shows in the pattern."""
    for name, role in pattern.roles.items():
        if role.min > 1 and not pattern.links:
            return f"no link joins the members of role {quoted(name)}; link the role to itself"
        if (role.max or 1) == 1 and any(link[:2] == (name, name) for link in pattern.links):
            return f"role {quoted(name)} is linked to itself, which takes a capacity of 2 or more"
    return None
