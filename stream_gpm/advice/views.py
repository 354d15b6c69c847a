"""Answers a pattern from standing queries alone, or bounds it from above and below.

A view's *image* is its nodes, with their labels and properties and the edges among them. Each role
gets the nodes that all views which cover it agree on, so nothing outside the images is read. One
search over those takes the place of the thesis's joins.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np

from stream_gpm.advice.evaluation import Evaluation, Evaluator
from stream_gpm.advice.reports import Approximation, Bound
from stream_gpm.advice.view_cover import Comparison, Cover, is_implied, with_ancestors
from stream_gpm.jit import Array
from stream_gpm.language.formatting import to_text
from stream_gpm.language.pattern import Link, Pattern
from stream_gpm.matching import candidates
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.matching.masks import RoleBits
from stream_gpm.queries.protocol import StandingQuery, ViewNodes


class View(NamedTuple):
    pattern: Pattern
    is_injective: bool
    nodes: ViewNodes


def views_among(queries: Mapping[str, StandingQuery], semantics: str) -> dict[str, View]:
    """An isomorphism is a simulation too, so it can use views of both kinds."""
    return {
        name: View(query.definition.pattern, query.definition.semantics == "isomorphism", nodes)
        for name, query in queries.items()
        if (nodes := query.as_view())
        and query.definition.semantics in ("simulation", semantics)
        and not query.definition.similarity
    }


class Answerer:
    def __init__(self, evaluator: Evaluator, views: Mapping[str, View]) -> None:
        self._evaluator = evaluator
        self._views = views

    def approximation(self) -> Approximation:
        pattern = self._evaluator.definition.pattern
        covers = self._covers(pattern)
        if found := self.exactly(pattern, covers):
            bound, ids = self._bound(pattern, *found), self._evaluator.graph.ids
            listings = found[0].listings(pattern)
            matches = [match for listing in listings for match in listing.spell(ids, slice(None))]
            return Approximation(True, bound, bound, matches)
        upper = _largest_part(pattern, {link for cover in covers.values() for link in cover.links})
        above, below = self._bound_by(upper), None
        with suppress(OverBudgetError):
            below = self._bound_by(self._lower(pattern))
        return Approximation(False, above, below)

    def exactly(
        self, pattern: Pattern, covers: dict[str, Cover] | None = None
    ) -> tuple[Evaluation, list[str]] | None:
        """QAV and QAViso, with the views that it takes; None unless they cover every link."""
        covers = self._covers(pattern) if covers is None else covers
        chosen, left = list[str](), set[object](pattern.links or pattern.roles)
        while left:
            gains = {
                name: left & {*c.links, *(role for _, role in c.roles)}
                for name, c in covers.items()
            }
            if not any(gains.values()):
                return None
            chosen.append(max(gains, key=lambda name: len(gains[name])))
            left -= gains[chosen[-1]]
        offers: dict[str, list[Array]] = {role: [] for role in pattern.roles}
        unchecked = {name: role.labels for name, role in pattern.roles.items()}
        for name in chosen:
            view, nodes = self._views[name].pattern, self._views[name].nodes()
            for own, role in covers[name].roles:
                offers[role].append(nodes[own])
                unchecked[role] -= view.roles[own].labels
        fits = self._fits(pattern, offers, any(unchecked.values()))
        return self._evaluator.answer(pattern, fits), sorted(chosen)

    def _fits(
        self, pattern: Pattern, offers: dict[str, list[Array]], asks_more_labels: bool
    ) -> tuple[Array, Array]:
        graph, bits = self._evaluator.graph, RoleBits().after_edit((), pattern.roles)
        agreed = [reduce(_common, sorted(lists, key=len)) for lists in offers.values()]
        nodes, places = np.unique(np.concatenate(agreed), return_inverse=True)
        fits = np.zeros(len(nodes), np.int64)
        masks = np.array([bits.mask([role]) for role in offers])
        np.bitwise_or.at(fits, places, masks.repeat(list(map(len, agreed))))
        if asks_more_labels:
            demands = candidates.compile_demands(graph, pattern, bits)
            candidates.sift(graph.labels.of_node, demands, nodes, fits)
        return nodes, candidates.permitted(
            graph, candidates.compile_conditions(pattern, bits), nodes, fits
        )

    def _lower(self, pattern: Pattern) -> Pattern | None:
        """CLA: add the fewest links for the most gain, or else give up a role."""
        comparisons, links = self._comparisons(pattern).values(), list(pattern.links)
        covered = {link for comparison in comparisons for link in comparison.cover().links}
        options = {
            link: [extra for c in comparisons if (extra := c.cheapest_extra(link)) is not None]
            for link in links
            if link not in covered
        }
        if hopeless := [end for link, extras in options.items() if not extras for end in link[:2]]:
            degrees = pattern.neighbours()
            role = max(hopeless, key=lambda role: (hopeless.count(role), -len(degrees[role])))
            rest = _largest_part(pattern, [link for link in links if role not in link[:2]])
            return self._lower(rest) if rest else None
        added: set[Link] = set()
        while options:
            offers = ((link, extra) for link, extras in options.items() for extra in extras)
            link, extra = min(offers, key=lambda offer: len(offer[1] - added))
            added |= extra
            del options[link]
        # In a simulation an undirected link asks something of both ends, and a directed one not.
        alike = {own: [x for x in added if x.directed == own.directed] for own in links}
        is_dual = self._evaluator.is_dual
        kept = [link for link in links if not is_implied(link, added if is_dual else alike[link])]
        return pattern.with_links(kept + sorted(added, key=repr)) if links else None

    def _bound_by(self, part: Pattern | None) -> Bound | None:
        found = self.exactly(part) if part else None
        return self._bound(part, *found) if part and found else None

    def _bound(self, part: Pattern, answer: Evaluation, views: list[str]) -> Bound:
        is_complete = len(part.roles) == len(self._evaluator.definition.pattern.roles)
        return Bound(to_text(part), is_complete, self._evaluator.ids(answer.nodes), views)

    def _covers(self, pattern: Pattern) -> dict[str, Cover]:
        return {name: comparison.cover() for name, comparison in self._comparisons(pattern).items()}

    def _comparisons(self, pattern: Pattern) -> dict[str, Comparison]:
        held = with_ancestors(pattern, self._evaluator.graph.labels.taxonomy)
        labels = frozenset[str]().union(*held.values())
        return {
            name: Comparison(
                view.pattern, view.is_injective, pattern, held, self._evaluator.deadline
            )
            for name, view in self._views.items()
            if all(role.labels <= labels for role in view.pattern.roles.values())
        }


def _common(few: Array, many: Array) -> Array:
    return few[many.take(many.searchsorted(few), mode="clip") == few] if len(many) else many


def _largest_part(pattern: Pattern, links: Iterable[Link]) -> Pattern | None:
    """The most of these links that are connected."""
    chosen, parts = set(links), list[tuple[set[str], set[Link]]]()
    for link in filter(chosen.__contains__, pattern.links):
        joined = [part for part in parts if part[0] & {*link[:2]}]
        parts = [part for part in parts if part not in joined]
        parts.append(
            ({*link[:2]}.union(*(p[0] for p in joined)), {link}.union(*(p[1] for p in joined)))
        )
    largest = max((part[1] for part in parts), key=len, default=None)
    return (
        pattern.with_links([link for link in pattern.links if link in largest]) if largest else None
    )
