"""Recognises the conditions that can be tested along a trail, one step at a time.

all(e IN edges WHERE …), none(…)                            every edge
all(n IN nodes(p) WHERE …), none(…)                         every node
all(i IN range(0, size(edges) - 2) WHERE edges[i] … edges[i + 1] …)   every edge and the next
"""

from collections.abc import Iterator
from typing import NamedTuple

from stream_gpm.language.expressions.tree import (
    LOOPS,
    Expression,
    applied,
    conjuncts,
    literal,
    parts_of,
    replaced,
    variables_in,
)

EDGE, NODE, PAIR = range(1, 4)
EARLIER, LATER = Expression("edge", (), "#earlier"), Expression("edge", (), "#later")
INSIDE = Expression("node", (), "#inside")


class Step(NamedTuple):
    """`test` reads `LATER` for an EDGE, `INSIDE` for a NODE, and `EARLIER` too for a PAIR."""

    trail: Expression
    kind: int
    test: Expression


def split(condition: Expression) -> Iterator[Expression]:
    """Conditions that together hold where it does, each about one element if that can be."""
    for part in conjuncts(condition):
        if part.operator != "quantifier" or part.detail not in ("all", "none"):
            yield part
            continue
        items, item, test = part.operands
        if _has_a_loop(test) or not (sources := _sources_of(items)):
            yield part
            continue
        for each in conjuncts(test if part.detail == "all" else applied("not", test)):
            for source in sources:
                if source.is_element:
                    yield replaced(each, {item: source})
                else:
                    yield Expression("quantifier", (source, item, each), "all")


def step_of(condition: Expression) -> Step | None:
    """Of a condition that `split` gave."""
    if condition[::2] != ("quantifier", "all") or _has_a_loop(condition.operands[2]):
        return None
    items, item, test = condition.operands
    if items.operator == "edges":
        step = Step(items.owner, EDGE, replaced(test, {item: LATER}))
    elif items[::2] == ("call", "nodes") and items.operands[0].operator == "trail":
        step = Step(items.operands[0], NODE, replaced(test, {item: INSIDE}))
    elif pairs := _pairs_in(items, item):
        step = Step(pairs[0], PAIR, replaced(test, pairs[1]))
    else:
        return None
    is_alone = variables_in(step.test) <= {EARLIER, LATER, INSIDE}
    return (
        step
        if is_alone and not any(p.operator in ("local", "clock") for p in parts_of(step.test))
        else None
    )


def _sources_of(items: Expression) -> list[Expression]:
    """Elements, and the lists of trails."""
    if items.operator == "edges" or _pairs_in(items, items):
        return [items]
    if items.operator != "call" or not items.operands or items.operands[0].operator != "path":
        return []
    nodes, links = items.operands[0].operands[::2], items.operands[0].operands[1::2]
    trails = [link for link in links if link.operator == "trail"]
    if items.detail == "nodes":
        return [*nodes, *(Expression("call", (trail,), "nodes") for trail in trails)]
    edges = [applied("edges", link) if link in trails else link for link in links]
    return edges if items.detail == "relationships" else []


def _pairs_in(
    items: Expression, index: Expression
) -> tuple[Expression, dict[Expression, Expression]] | None:
    """For a range over all but one of a trail's places: what stands for an edge and the next."""
    trails = [each for each in variables_in(items) if each.operator == "trail"]
    if items[::2] != ("call", "range") or len(trails) != 1:
        return None
    edges, hops, one = applied("edges", *trails), applied("hops", *trails), literal(1)
    forms: dict[tuple[Expression, ...], tuple[Expression, Expression]] = {
        (literal(0), applied("-", hops, literal(2))): (index, applied("+", index, one)),
        (one, applied("-", hops, one)): (applied("-", index, one), index),
    }
    if not (places := forms.get(items.operands)):
        return None
    return trails[0], {
        applied("item", edges, places[0]): EARLIER,
        applied("item", edges, places[1]): LATER,
    }


def _has_a_loop(test: Expression) -> bool:
    return any(part.operator in LOOPS for part in parts_of(test))
