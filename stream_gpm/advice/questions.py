"""The four questions that can be asked of an engine about a pattern. None changes the engine."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast, overload

import msgspec

from stream_gpm.advice import relaxation
from stream_gpm.advice.diagnosis import diagnosis
from stream_gpm.advice.evaluation import Evaluator, borrowed
from stream_gpm.advice.reports import (
    Approximation,
    Diagnosis,
    Explanation,
    Plan,
    Relaxation,
    Search,
)
from stream_gpm.advice.views import Answerer, views_among
from stream_gpm.engine.facade import Engine, core_of
from stream_gpm.errors import InputError, quoted
from stream_gpm.events import Name, PutQuery
from stream_gpm.language.grammar import is_statement
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.queries.definitions import check_query
from stream_gpm.queries.label_weights import weighed
from stream_gpm.queries.statement.description import description_of

_RELAXABLE = ("simulation", "dual", "isomorphism", "team", "roster")
_SECONDS = 30.0


def diagnose(
    engine: Engine,
    pattern: str,
    *,
    semantics: str = "team",
    seconds: float = _SECONDS,
    **options: Any,
) -> Diagnosis:
    """Why a pattern has no match. The options are those of `Engine.put_query`."""
    query = PutQuery("advice", pattern, semantics, **options)
    with _evaluating(engine, query, (*_RELAXABLE, "strong", "probable"), seconds) as evaluator:
        return diagnosis(evaluator)


def relax(
    engine: Engine,
    pattern: str,
    *,
    semantics: str = "simulation",
    radius: int = 2,
    k: int = 10,
    max_distance: int = 2,
    balance: float = 1.0,
    loosen: bool = False,
    include: Sequence[Name] = (),
    exclude: Sequence[Name] = (),
    seconds: float = _SECONDS,
) -> list[Relaxation]:
    """The k best ways to replace a pattern's labels by their ancestors, cheapest first.

    Where no label has an ancestor, it gives links to drop and capacities to widen.

    Args:
        max_distance: How far up the taxonomy a label may go.
        balance: From 1, for the cheapest, down to 0, for the most varied.
        loosen: Give up to k such links and capacities in any case, after the others.
        seconds: After about this long, the remaining relaxations are left without numbers.
    """
    search = _search(k=k, max_distance=max_distance, balance=balance)
    query = PutQuery("advice", pattern, semantics, radius=radius, include=include, exclude=exclude)
    with _evaluating(engine, query, _RELAXABLE, seconds) as evaluator:
        return relaxation.relaxations(evaluator, search, loosen)


@overload
def explain(engine: Engine, pattern: str, *, params: Mapping[str, Any] | None = None) -> Plan: ...


@overload
def explain(engine: Engine, pattern: str, node: Name, **options: Any) -> Explanation: ...


def explain(  # type: ignore[misc]
    engine: Engine,
    pattern: str,
    node: Name | None = None,
    *,
    relax: Mapping[Any, Name] | None = None,
    semantics: str = "simulation",
    radius: int = 2,
    k: int = 10,
    max_distance: int = 2,
    balance: float = 1.0,
    tries: int = 64,
    seconds: float = _SECONDS,
    params: Mapping[str, Any] | None = None,
) -> Explanation | Plan:
    """A statement's plan; or for a pattern, the fewest relaxed labels with which a node matches.

    Args:
        relax: The relaxation that gained the node; by default any of the k best.
        tries: How many more patterns may be evaluated to make the answer smaller.
    """
    if is_statement(pattern) and node is None:
        return plan_of(pattern, params)
    if node is None:
        raise InputError("name the node to explain; only a statement has a plan")
    search = _search(k=k, max_distance=max_distance, balance=balance)
    if not 0 <= tries <= 1_000:
        raise InputError("tries is from 0 to 1,000")
    query = PutQuery("advice", pattern, semantics, radius=radius)
    within = None if relax is None else {str(label): str(up) for label, up in relax.items()}
    with _evaluating(engine, query, _RELAXABLE, seconds) as evaluator:
        return relaxation.explanation(evaluator, search, str(node), within, tries)


def plan_of(text: str, params: Mapping[str, Any] | None) -> Plan:
    """It does not depend on the graph."""
    statement = check_query(PutQuery("advice", text, params=cast(Any, params))).statement
    assert statement
    return Plan(description_of(statement))


def approximate(
    engine: Engine, pattern: str, *, semantics: str = "simulation", seconds: float = _SECONDS
) -> Approximation:
    """What the engine's standing `simulation` and `isomorphism` queries alone tell of a pattern."""
    query, kinds = PutQuery("advice", pattern, semantics), ("simulation", "isomorphism")
    with _evaluating(engine, query, kinds, seconds) as evaluator:
        return Answerer(evaluator, views_among(core_of(engine).queries, semantics)).approximation()


def _search(**fields: object) -> Search:
    try:
        return msgspec.convert(fields, Search)
    except msgspec.ValidationError as error:
        cause, _, field = str(error).replace("`", "").partition(" - at $.")
        raise InputError(f"{field}: {cause.lower()}") from None


@contextmanager
def _evaluating(
    engine: Engine, query: PutQuery, kinds: tuple[str, ...], seconds: float
) -> Iterator[Evaluator]:
    if is_statement(query.pattern):
        raise InputError("this advice is for patterns; for a statement, explain shows its plan")
    if query.semantics not in kinds:
        raise InputError(f"this is for {', '.join(kinds)}, and not for {quoted(query.semantics)}")
    with borrowed(engine, weighed(check_query(query), core_of(engine).graph), seconds) as evaluator:
        try:
            yield evaluator
        except OverBudgetError as error:
            raise InputError(f"the pattern is over the budget: {error.args[0]}") from None
