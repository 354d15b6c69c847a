"""What a query is told when it is put or edited, from a look at the graph."""

from stream_gpm.errors import nearest, quoted
from stream_gpm.language.pattern import Pattern
from stream_gpm.storage.labels import Labels

_MOST_NAMED = 3


def missing_labels(pattern: Pattern, labels: Labels) -> list[str]:
    asked = (label for role in pattern.roles.values() for label in sorted(role.labels))
    return [label for label in dict.fromkeys(asked) if not labels.count(label)]


def about_labels(pattern: Pattern, labels: Labels) -> str | None:
    """Nothing while no node has any label, since a query may well come before its data."""
    if not ((missing := missing_labels(pattern, labels)) and (held := labels.held())):
        return None
    return "; ".join(
        f"no node has the label {quoted(label)} "
        f"(nearest: {', '.join(map(quoted, nearest(label, held, _MOST_NAMED)))})"
        for label in missing[:_MOST_NAMED]
    )
