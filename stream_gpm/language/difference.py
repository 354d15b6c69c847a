"""What tells one pattern from another, however the second came about."""

from typing import NamedTuple

from stream_gpm.language.pattern import Link, Pattern


class Difference(NamedTuple):
    """A role whose labels, weights or condition differ is removed and added, with its links."""

    kept_roles: list[str]
    removed_roles: list[str]
    added_roles: list[str]
    removed_links: list[Link]
    added_links: list[Link]


def difference(old: Pattern, new: Pattern) -> Difference:
    kept = [
        name
        for name, role in new.roles.items()
        if name in old.roles
        and old.roles[name].admits_as(role)
        and old.similarity == new.similarity
    ]
    shared = set(old.links) & set(new.links)
    kept_links = {link for link in shared if link.src in kept and link.dst in kept}
    return Difference(
        kept,
        [name for name in old.roles if name not in kept],
        [name for name in new.roles if name not in kept],
        [link for link in old.links if link not in kept_links],
        [link for link in new.links if link not in kept_links],
    )
