"""Recognises the conditions that can be tested along a trail, one step at a time.

all(e IN edges WHERE …), none(…)                            every edge
all(n IN nodes(p) WHERE …), none(…)                         every node
all(i IN range(0, size(edges) - 2) WHERE edges[i] … edges[i + 1] …)   every edge and the next
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stream_gpm.language.expressions.functions import READING_ENDS
from stream_gpm.language.expressions.tree import (
    LOOPS,
    Expression,
    applied,
    conjuncts,
    identity,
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
        is_misread = items.detail == "nodes" and applied("type", item) in parts_of(test)
        if is_misread or _has_a_loop(test) or not (sources := _sources_of(items)):
            yield part
            continue
        for each in conjuncts(test if part.detail == "all" else applied("not", test)):
            for source in sources:
                if source.is_element:
                    yield _about(source, item, each)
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
        step = Step(items.operands[0], NODE, _about(INSIDE, item, test))
    elif pairs := _pairs_in(items, item):
        step = Step(pairs[0], PAIR, replaced(test, pairs[1]))
    else:
        return None
    is_alone = variables_in(step.test) <= {EARLIER, LATER, INSIDE}
    return step if is_alone and not any(map(_reads_beyond, parts_of(step.test))) else None


def _about(element: Expression, item: Expression, test: Expression) -> Expression:
    """A test of a list's item, as the binder gives it for a variable that names the element."""
    ids = {applied("id", item): identity(element)} if element.operator == "node" else {}
    return replaced(test, ids | {item: element})


def _reads_beyond(part: Expression) -> bool:
    """Beyond the edges and the node of one step."""
    is_call = part.operator == "call"
    return part.detail in READING_ENDS if is_call else part.operator in ("local", "clock")


def implied_by(conditions: Sequence[Expression]) -> Iterator[Expression]:
    """Where a property rises along a trail, a bound on its whole rise holds for each step too."""
    for condition in conditions:
        step = step_of(condition)
        if not (step and step.kind == PAIR and (name := _rising(step.test))):
            continue
        edges, (places, index, _) = applied("edges", step.trail), condition.operands
        last = applied("-", applied("hops", step.trail), literal(1))
        ends = {applied("item", edges, literal(0)): EARLIER}
        ends |= {applied("item", edges, place): LATER for place in (literal(-1), last)}
        ends |= {Expression("call", (edges,), "head"): EARLIER}
        ends |= {Expression("call", (edges,), "last"): LATER}
        pairs = _pairs_in(places, index)
        assert pairs
        items = {edge: item for item, edge in pairs[1].items()}
        for other in conditions:
            if _rising(replaced(other, ends), is_bounded=True) == name:
                test = replaced(other, {end: items[edge] for end, edge in ends.items()})
                if not any(part.operator == "-" for part in parts_of(replaced(other, ends))):
                    value = Expression("property", (items[LATER],), name)  # `+` also joins text
                    test = applied("any", test, applied("starts", value, literal("")))
                yield Expression("quantifier", (places, index, test), "all")


def _rising(test: Expression, is_bounded: bool = False) -> str | None:
    """The property, if a test says `earlier < later`, or else `later - earlier < constant`."""
    if test.operator not in ("<", "<=", ">", ">="):
        return None
    sign = 1 if (test.operator[0] == "<") == is_bounded else -1
    terms = sorted(_terms_of(applied("-", *test.operands), sign), key=lambda term: term[1])
    varying = [(term, sign) for term, sign in terms if not _is_a_number(term)]
    name = varying[0][0].detail if varying else None
    wanted = [(Expression("property", (e,), name), s) for e, s in ((EARLIER, -1), (LATER, 1))]
    return name if varying == wanted and (is_bounded or len(terms) == 2) else None


def _terms_of(total: Expression, sign: int) -> Iterator[tuple[Expression, int]]:
    if total.operator in ("+", "-") and len(total.operands) == 2:
        yield from _terms_of(total.operands[0], sign)
        yield from _terms_of(total.operands[1], sign if total.operator == "+" else -sign)
    else:
        yield total, sign


def _is_a_number(term: Expression) -> bool:
    return term.operator == "value" and type(term.detail.value) in (int, float)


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
