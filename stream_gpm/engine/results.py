"""What the engine adds to a query's results, and what it keeps of them."""

import msgspec

from stream_gpm.queries.protocol import Definition, movements
from stream_gpm.queries.warnings import about_definition, about_shape
from stream_gpm.results import Changes, Result, Suspended, TopK
from stream_gpm.storage.graph import Graph


def as_first(result: Result, last: Result | None, definition: Definition, graph: Graph) -> Result:
    """For a query that is new, or has a new definition."""
    if isinstance(result, Suspended):
        return result
    if isinstance(result, TopK) and isinstance(last, TopK):  # which may be of another kind
        entered, left = movements(last.matches, result.matches)
        result = msgspec.structs.replace(result, entered=entered, left=left)
    warnings = filter(None, [result.warning, *about_definition(definition, graph)])
    return msgspec.structs.replace(result, warning="; ".join(warnings) or about_shape(definition))


def without_changes(result: Result) -> Result:
    if isinstance(result, Changes):
        return msgspec.structs.replace(result, added=[], removed=[])
    return result
