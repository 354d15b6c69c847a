"""The events that a message holds, as typed objects. Each has the fields of its JSON form.

>>> import msgspec
>>> msgspec.json.encode(AddEdge("ann", "bob", type="WORKED_WITH"))
b'{"op":"add_edge","src":"ann","dst":"bob","type":"WORKED_WITH"}'
"""

from collections.abc import Sequence
from sys import float_info
from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, Struct

from stream_gpm import limits

__all__ = [
    "AddEdge",
    "AddGraph",
    "AddLink",
    "AddNode",
    "AddRole",
    "AddSubclass",
    "Conditional",
    "Correlate",
    "DropGraph",
    "DropQuery",
    "Edit",
    "EditQuery",
    "Event",
    "PutQuery",
    "RemoveEdge",
    "RemoveGraph",
    "RemoveLink",
    "RemoveNode",
    "RemoveRole",
    "RemoveSubclass",
    "SetCapacity",
    "SetParams",
    "SetProps",
    "SetWeights",
    "SetWindow",
    "Tick",
    "UncertainEdge",
]

Name: TypeAlias = str | int  # an integer stands for its decimal string
_Title: TypeAlias = Annotated[str, Meta(min_length=1)]
_QueryName: TypeAlias = Annotated[str, Meta(min_length=1, max_length=limits.QUERY_NAME_CHARACTERS)]
_PatternText: TypeAlias = Annotated[str, Meta(max_length=limits.PATTERN_CHARACTERS)]
_Count: TypeAlias = Annotated[int, Meta(le=limits.CAPACITY)]
_Seconds: TypeAlias = Annotated[float, Meta(gt=0, le=float_info.max)]
_Finite: TypeAlias = Annotated[float, Meta(ge=-float_info.max, le=float_info.max)]
_Share: TypeAlias = Annotated[float, Meta(gt=0, le=1)]
_Place: TypeAlias = Annotated[int, Meta(ge=0)]
_Weight: TypeAlias = Annotated[float, Meta(ge=0, le=limits.WEIGHT)]
_Weights: TypeAlias = Annotated[dict[str, _Weight], Meta(max_length=limits.WEIGHTS)]
_SmallEdge: TypeAlias = Annotated[Sequence[Name | None], Meta(min_length=2, max_length=3)]


class _Tagged(Struct, tag_field="op", forbid_unknown_fields=True, omit_defaults=True, gc=False):
    pass


class AddNode(_Tagged, tag="add_node"):
    """Add a node, or replace its labels and properties. It keeps its edges."""

    id: Name
    labels: Sequence[Name] = ()
    props: dict[str, Any] | None = None


class RemoveNode(_Tagged, tag="remove_node"):
    """Remove a node and its edges."""

    id: Name


class AddEdge(_Tagged, tag="add_edge"):
    """Add an edge, or replace all of it. Without an `id` it is the edge (`src`, `dst`, `type`)."""

    src: Name
    dst: Name
    type: Name | None = None
    p: _Share = 1.0
    ts: _Finite | None = None
    id: Name | None = None
    props: dict[str, Any] | None = None


class RemoveEdge(_Tagged, tag="remove_edge"):
    """Remove the edge with an `id`, or the edge (`src`, `dst`, `type`) that has none."""

    src: Name | None = None
    dst: Name | None = None
    type: Name | None = None
    id: Name | None = None


class SetProps(_Tagged, tag="set_props"):
    """Change some properties of a `node`, or of the `edge` with that id. None removes one."""

    props: dict[str, Any]
    node: Name | None = None
    edge: Name | None = None


class Tick(_Tagged, tag="tick"):
    """Move the graph's clock forward to `now`, unless it is there already."""

    now: _Finite


class AddSubclass(_Tagged, tag="add_subclass"):
    """Make a label a kind of another, so that a role with `parent` accepts it too."""

    label: Name
    parent: Name


class RemoveSubclass(_Tagged, tag="remove_subclass"):
    """Undo the `AddSubclass` with this label and parent."""

    label: Name
    parent: Name


class UncertainEdge(Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    """An edge of a `Correlate`, with the fields of `AddEdge`."""

    src: Name
    dst: Name
    p: _Share
    type: Name | None = None
    ts: _Finite | None = None


class Conditional(Struct, forbid_unknown_fields=True, gc=False):
    """The probability that `edges` all exist if `given` does. Each is a place in a `Correlate`."""

    edges: Annotated[Sequence[_Place], Meta(min_length=1)]
    given: _Place
    p: Annotated[float, Meta(ge=0, le=1)]


class Correlate(_Tagged, tag="correlate"):
    """Add edges that depend on each other, with a rule for each set of two or more of them."""

    edges: Annotated[
        Sequence[UncertainEdge], Meta(min_length=1, max_length=limits.CORRELATED_EDGES)
    ]
    rules: Sequence[Conditional] = ()


class AddGraph(_Tagged, tag="add_graph"):
    """Add a small graph to the collection, or replace it.

    `nodes` gives each node's label. An edge is undirected: two nodes, and perhaps a label.
    """

    id: Name
    nodes: Annotated[dict[str, Name | None], Meta(max_length=limits.SMALL_GRAPH_NODES)]
    edges: Annotated[Sequence[_SmallEdge], Meta(max_length=limits.SMALL_GRAPH_EDGES)] = ()


class RemoveGraph(_Tagged, tag="remove_graph"):
    """Remove a small graph from the collection."""

    id: Name


class SetWindow(_Tagged, tag="set_window"):
    """Let edges expire once their `ts` is more than `seconds` behind the latest; None ends that.

    One edge alone moves the graph's clock by at most `max_jump` seconds. `now` sets the clock.
    With `expire_nodes`, a node that no `AddNode` has added goes with its last edge.
    """

    seconds: _Seconds | None
    max_jump: _Seconds | None = None
    now: _Finite | None = None
    expire_nodes: bool = False


class AddRole(_Tagged, tag="add_role"):
    """Add a role. Without a label it takes any node. `where` is a condition, as in a pattern."""

    role: _Title
    label: Name | None = None
    min: _Count = 1
    max: _Count | None = None
    where: _PatternText | None = None


class RemoveRole(_Tagged, tag="remove_role"):
    """Remove a role and its links."""

    role: _Title


class AddLink(_Tagged, tag="add_link"):
    """Add a link. Without a type any edge serves. `where` is a condition on the edge `name`."""

    src: _Title
    dst: _Title
    directed: bool = False
    type: Name | list[Name] | None = None
    name: _Title | None = None
    where: _PatternText | None = None


class RemoveLink(_Tagged, tag="remove_link"):
    """Remove the links that lead from `src` to `dst`; `directed` and `type` narrow the choice."""

    src: _Title
    dst: _Title
    directed: bool | None = None
    type: Name | None = None


class SetCapacity(_Tagged, tag="set_capacity"):
    """Replace both ends of a role's capacity. Without `max` there is no upper bound."""

    role: _Title
    min: _Count = 1
    max: _Count | None = None


class SetWeights(_Tagged, tag="set_weights"):
    """Change some labels' weights, and perhaps the threshold. IDF weights are taken anew."""

    weights: _Weights = {}
    similarity: _Share | None = None


class SetParams(_Tagged, tag="set_params"):
    """Give some of a statement's parameters new values. The others keep theirs."""

    params: dict[str, Any]


Edit: TypeAlias = AddRole | RemoveRole | AddLink | RemoveLink | SetCapacity | SetWeights | SetParams


class PutQuery(_Tagged, tag="put_query"):
    """Start a standing query, or replace the one of that name.

    `pattern` may be a statement, whose `$name`s have their values in `params`.
    `docs/kinds.md` and `docs/inexact.md` say which options each kind of query reads.
    """

    query: _QueryName
    pattern: _PatternText
    semantics: str = "team"
    k: Annotated[int, Meta(ge=1, le=limits.K)] = 10
    radius: Annotated[int, Meta(ge=1, le=limits.RADIUS)] = 2
    emit: str = "matches"
    symmetric: str = "all"
    max_matches: Annotated[int, Meta(ge=1, le=limits.MATCHES)] = limits.DEFAULT_MATCHES
    max_steps: Annotated[int, Meta(ge=1, le=limits.STEPS)] | None = None
    similarity: _Share | None = None
    weights: _Weights | None = None
    default_weight: _Weight | Literal["idf"] = 1.0
    tau: Annotated[int, Meta(ge=0, le=limits.TAU)] | None = None
    indexes: Sequence[str] = ()
    include: Annotated[Sequence[Name], Meta(max_length=limits.NAMED_NODES)] = ()
    exclude: Annotated[Sequence[Name], Meta(max_length=limits.NAMED_NODES)] = ()
    max_shared: Annotated[int, Meta(ge=0, le=limits.CAPACITY)] | None = None
    show: Annotated[Sequence[str], Meta(max_length=limits.SHOWN)] = ()
    params: dict[str, Any] | None = None


class EditQuery(_Tagged, tag="edit_query"):
    """Edit a query's pattern, which must be connected once all the edits are applied."""

    query: _QueryName
    edits: Annotated[Sequence[Edit], Meta(max_length=limits.EDITS)]


class DropQuery(_Tagged, tag="drop_query"):
    """End a standing query."""

    query: _QueryName


class DropGraph(_Tagged, tag="drop_graph"):
    """Remove all that a graph has, its queries too. It has to be alone in its message."""


GraphEvent: TypeAlias = (
    AddNode
    | RemoveNode
    | AddEdge
    | RemoveEdge
    | SetProps
    | Tick
    | SetWindow
    | Correlate
    | AddGraph
    | RemoveGraph
    | AddSubclass
    | RemoveSubclass
    | DropGraph
)
QueryEvent: TypeAlias = PutQuery | EditQuery | DropQuery
Event: TypeAlias = GraphEvent | QueryEvent
