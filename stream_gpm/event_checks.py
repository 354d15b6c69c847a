"""Checks of single events that go beyond their fields' types. None depends on a graph's state."""

from stream_gpm.errors import MessageError, quoted
from stream_gpm.events import AddGraph, Correlate, RemoveEdge, SetProps
from stream_gpm.messages import check_props

_TOLERANCE = 1e-9


def joint_probabilities(event: Correlate, place: int) -> list[float]:
    """That all edges of a subset exist, by the subset's mask. Raises `MessageError`."""
    count = len(event.edges)
    if len({(str(e.src), str(e.dst), e.type is None or str(e.type)) for e in event.edges}) < count:
        raise MessageError("an edge is listed twice", place, "edges")
    if any(str(edge.src) == str(edge.dst) for edge in event.edges):
        raise MessageError("a self-loop takes no part in matching", place, "edges")
    joints = {0: 1.0} | {1 << index: edge.p for index, edge in enumerate(event.edges)}
    for number, rule in enumerate(event.rules):
        named, field = [*rule.edges, rule.given], f"rules[{number}]"
        if max(named) >= count or len(set(named)) < len(named):
            raise MessageError(
                f"it has to name distinct edges, from 0 to {count - 1}", place, field
            )
        if (subset := sum(1 << index for index in named)) in joints:
            raise MessageError(f"an earlier rule is about the edges {sorted(named)}", place, field)
        joints[subset] = rule.p * event.edges[rule.given].p
    for subset in range(1 << count):
        if subset not in joints:
            raise MessageError(f"no rule is about the edges {_members(subset)}", place, "rules")
    _check_worlds([joints[subset] for subset in range(1 << count)], count, place)
    for subset in range(1, 1 << count):  # or rounding could leave a set likelier than a part of it
        joints[subset] = min(joints[subset], *(joints[subset ^ 1 << i] for i in _members(subset)))
    return [joints[subset] for subset in range(1 << count)]


def check_graph(event: AddGraph, place: int) -> None:
    pairs = set()
    for number, (first, second, *_) in enumerate(event.edges):
        pair, field = frozenset((str(first), str(second))), f"edges[{number}]"
        if first is None or second is None:
            raise MessageError("an end is null", place, field)
        for end in sorted(pair.difference(event.nodes)):
            raise MessageError(f"the graph has no node {quoted(end)}", place, field)
        if len(pair) < 2 or pair in pairs:
            cause = "it joins a node to itself" if len(pair) < 2 else "its nodes are joined already"
            raise MessageError(cause, place, field)
        pairs.add(pair)


def _check_worlds(worlds: list[float], count: int, place: int) -> None:
    """By inclusion and exclusion, from "at least these edges" to "exactly these"."""
    for index in range(count):
        for subset in range(1 << count):
            if not subset >> index & 1:
                worlds[subset] -= worlds[subset | 1 << index]
    for subset, chance in enumerate(worlds):
        if chance < -_TOLERANCE:
            world = f"just the edges {_members(subset)}" if subset else "none of the edges"
            cause = f"they cannot hold: the probability that {world} exist would be {chance:.4g}"
            raise MessageError(cause, place, "rules")


def _members(subset: int) -> list[int]:
    return [index for index in range(subset.bit_length()) if subset >> index & 1]


def check_removal(event: RemoveEdge, place: int) -> None:
    if event.id is None:
        for field in (field for field in ("src", "dst") if getattr(event, field) is None):
            raise MessageError("it is missing", place, field)
    elif (event.src, event.dst, event.type) != (None, None, None):
        raise MessageError("an id names the edge; leave out src, dst and type", place, "id")


def check_setting(event: SetProps, place: int) -> None:
    if (event.node is None) == (event.edge is None):
        raise MessageError("give either a node or an edge", place, "node")
    check_props(event, place)
