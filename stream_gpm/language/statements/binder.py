"""Turns the text of a statement into clauses, and refuses what cannot be run.

>>> statement = parse_statement("MATCH (a)-->(b) RETURN b.age AS age, count(a) LIMIT $n", {"n": 3})
>>> list(statement.columns), [type(clause).__name__ for clause in statement.clauses]
(['age', 'count(a)'], ['Match', 'Group', 'Let', 'Page'])
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lark import Token

from stream_gpm import limits
from stream_gpm.errors import quoted, unknown
from stream_gpm.language.expressions.binder import ExpressionBinder
from stream_gpm.language.expressions.functions import AGGREGATES, NUMBER, READING_ENDS
from stream_gpm.language.expressions.kinds import kind_of
from stream_gpm.language.expressions.tree import Expression, identity, literal
from stream_gpm.language.grammar import tree_of, unquoted
from stream_gpm.language.statements.clauses import Apply, Group, Statement, Union, Unwind
from stream_gpm.language.statements.match_binder import MatchBinder
from stream_gpm.language.statements.projection_binder import ProjectionBinder
from stream_gpm.language.statements.query_builder import QueryBuilder, Variables, ascending, least

_COUNT_ROWS = Expression("aggregate", (), ("count", False))


def parse_statement(text: str, params: Mapping[str, Any]) -> Statement:
    """Raises `InputError`."""
    binder, tree = StatementBinder(text, params), tree_of(text, "statement").children[0]
    columns, query = binder.union(tree, needs_return=True), binder.query
    queries = tree.children  # type: ignore[union-attr]
    is_ranked = any(_last_clause(queries[-1]).children[0].children[2:])
    order = query.order if is_ranked else None
    return Statement(
        text, dict(params), query.clauses, columns, order, query.key, binder.reads_ends
    )


class StatementBinder(ExpressionBinder):
    most_depth = limits.STATEMENT_DEPTH
    is_strict = True

    def __init__(self, text: str, params: Mapping[str, Any]) -> None:
        super().__init__(text)
        self.query = QueryBuilder(Variables(self.kinds), {})
        self.reads_ends = False
        self._params = params
        self._may_aggregate = False
        self._clauses = 0

    def union(self, tree: Any, needs_return: bool) -> dict[str, Expression]:
        """Returns the columns."""
        if len(tree.children) == 1:
            return self._clauses_of(tree.children[0], needs_return)
        query, branches, names = self.query, [], list[str]()
        for place, branch in enumerate(tree.children[::2]):
            with self._inner_query() as inner:
                columns = self._clauses_of(branch, needs_return)
                if place and columns.keys() != {*names}:
                    raise self.error(branch, "each part of a UNION has to return the same columns")
                names = names or list(columns)
                values = [inner.let(name, columns[name]) for name in names]
                values.append(ascending(literal(place), inner.order, *values))
            branches.append((inner.clauses, values))
        variables = [query.variables.new(name) for name in names]
        query.order = first = query.variables.new("order")
        query.multiply(Union([*variables, first], branches))
        if len(keeps := {bool(uniting.children[1]) for uniting in tree.children[1::2]}) > 1:
            raise self.error(tree.children[1], "UNION and UNION ALL cannot be mixed")
        if keeps == {False}:
            query.order = query.variables.new("order")
            query.clauses.append(Group(variables, {query.order: least(first)}, is_total=False))
        return dict(zip(names, variables, strict=True))

    def bind_aggregating(self, tree: Any) -> Expression:
        with self._aggregating(True):
            return self.bind(tree)

    def bind_test(self, tree: Any) -> Expression:
        """Here a pattern stands for whether it has a match."""
        while getattr(tree, "data", None) == "brackets":
            tree = tree.children[1]
        if getattr(tree, "data", None) != "walk":
            return super().bind_test(tree)
        with self._subquery_at(tree) as inner:
            MatchBinder(self, inner).bind([(None, tree)], None)
            if new := inner.scope.keys() - inner.outer.keys():
                cause = f"a pattern here cannot bring in {quoted(min(new))}; use EXISTS {{ … }}"
                raise self.error(tree, cause)
            return self._summed_up("exists", None)

    def variable(self, token: Token) -> Expression:
        if (name := unquoted(token)) not in self.query.scope:
            raise self.error(token, unknown("variable", name, self.query.scope))
        return self.query.scope[name]

    def now(self, token: Token, expression: Expression) -> Expression:
        return expression

    def parameter(self, token: Token) -> Expression:
        if (name := unquoted(token[1:])) not in self._params:
            raise self.error(token, f"params has no value for {quoted(name)}")
        return literal(self._params[name])

    def aggregate(self, tree: Any) -> Expression:
        token, _, is_distinct, *arguments, _ = tree.children
        written, count = AGGREGATES[name := token.lower()]
        if not self._may_aggregate or self._locals:
            cause = f"{written}() is an aggregate, which can only be in a column of WITH or RETURN"
            raise self.error(token, f"{cause}, outside other aggregates and loops over lists")
        if len(arguments) != count:
            raise self.error(token, f"{written}() takes {count} argument{'s' * (count > 1)}")
        if getattr(arguments[0], "type", None) == "STAR":
            if name != "count" or is_distinct:
                raise self.error(arguments[0], "only count() takes *, and without DISTINCT")
            return _COUNT_ROWS
        kinds = "any" if name in ("count", "min", "max", "collect") else NUMBER
        with self._aggregating(False):
            operands = [self.query.timeless(self.bind(each, kinds)) for each in arguments]
        if name == "collect":
            return self._collect(operands[0], bool(is_distinct))
        if name == "count":
            operands = [identity(operands[0])]
        return Expression("aggregate", tuple(operands), (name, bool(is_distinct)))

    def _collect(self, value: Expression, is_distinct: bool) -> Expression:
        operands = value, *filter(None, [self.query.order])
        return Expression("aggregate", operands, ("collect", is_distinct))

    def _clauses_of(self, tree: Any, needs_return: bool) -> dict[str, Expression]:
        for place, clause in enumerate(tree.children, 1):
            self._count_clause(clause)
            if clause.data == "match":
                self._match(*clause.children)
            elif clause.data == "unwind":
                self._unwind(*clause.children)
            else:
                columns = ProjectionBinder(self, clause.data == "return").bind(*clause.children)
            if clause.data == "return" and place < len(tree.children):
                raise self.error(tree.children[place], "nothing may follow RETURN; use WITH")
        if _last_clause(tree).data == "return":
            return columns
        if needs_return:
            raise self.error(_last_clause(tree), "RETURN has to follow this clause")
        return {}

    def _match(self, is_optional: Token | None, chains: Any, where: Any) -> None:
        walks = [tuple(chain.children) for chain in chains.children]
        if not is_optional:
            MatchBinder(self, self.query).bind(walks, where)
            return
        with self._inner_query() as inner:
            MatchBinder(self, inner).bind(walks, where)
            new = {n: inner.let(n, v) for n, v in inner.scope.items() if n not in inner.outer}
        self.query.multiply(Apply(inner.clauses, is_optional=True))
        self.query.scope |= new

    def _unwind(self, items: Any, token: Token) -> None:
        """The items keep their order if the rows that they come from have one."""
        query, source, name = self.query, self.query.timeless(self.bind(items)), unquoted(token)
        if name in query.scope:
            raise self.error(token, f"{quoted(name)} is taken already")
        unwind = Unwind(query.variables.new(name), query.variables.new("place"), source)
        is_ordered = query.order or query.is_single
        query.multiply(unwind)
        query.scope[name] = unwind.variable
        if is_ordered:
            query.order = query.let("order", ascending(query.order, unwind.place))

    def _token(self, token: Token) -> Expression:
        expression = super()._token(token)
        if token.type == "NUMBER" and type(number := expression.detail.value) is int:
            is_negated = self.text[: token.start_pos].rstrip().endswith("-")
            if number >= 2**63 + is_negated:
                raise self.error(token, "this integer needs more than 64 bits")
        if token.type == "STRING" and any(
            "\ud800" <= c <= "\udfff" for c in expression.detail.value
        ):
            raise self.error(token, "this string has half of a surrogate pair")
        return expression

    def _call(self, tree: Any) -> Expression:
        name, arguments = tree.children[0].lower(), tree.children[3:-1]
        if name == "exists" and [getattr(each, "data", None) for each in arguments] == ["walk"]:
            return self.bind_test(arguments[0])
        self.reads_ends |= name in READING_ENDS
        return super()._call(tree)

    def _walk(self, tree: Any) -> Expression:
        cause = "a pattern is no value; write EXISTS { … }, COUNT { … } or [ … | … ] around it"
        raise self.error(tree, cause)

    def _comprehension(self, tree: Any) -> Expression:
        _, walk, where, projection, _ = tree.children
        name = None
        if getattr(walk, "data", None) == "comparison" and walk.children[1:-1] == ["="]:
            name, _, walk = walk.children
        if (
            getattr(walk, "data", None) != "walk"
            or not projection
            or not isinstance(name, Token | None)
        ):
            return super()._comprehension(tree)
        with self._subquery_at(tree) as inner:
            MatchBinder(self, inner).bind([(name, walk)], where)
            return self._summed_up("collect", self.bind(projection))

    def _subquery(self, tree: Any) -> Expression:
        keyword, _, body, _ = tree.children
        with self._subquery_at(tree):
            columns = self.union(body, needs_return=(kind := keyword.lower()) == "collect")
            if kind == "collect" and len(columns) != 1:
                raise self.error(body, "a COLLECT subquery returns one column")
            return self._summed_up(kind, next(iter(columns.values()), None))

    def _short_subquery(self, tree: Any) -> Expression:
        keyword, _, chains, where, _ = tree.children
        if keyword.lower() == "collect":
            raise self.error(chains, "a COLLECT subquery needs MATCH and RETURN")
        with self._subquery_at(tree):
            self._match(None, chains, where)
            return self._summed_up(keyword.lower(), None)

    def _summed_up(self, kind: str, value: Expression | None) -> Expression:
        """Ends a subquery with the one row that has its value."""
        query, aggregate = self.query, Expression("aggregate", (), (kind, False))
        if kind == "collect" and value:
            aggregate = self._collect(query.timeless(value), False)._replace(detail=("list", False))
        name = f"{kind.upper()} {{…}}"  # as an error calls it
        total = query.variables.new(name, "list" if kind == "collect" else kind_of(aggregate, {}))
        query.clauses.append(Group([], {total: aggregate}, is_total=True))
        return total

    def _count_clause(self, tree: Any) -> None:
        self._clauses += 1
        if self._clauses > limits.CLAUSES:
            raise self.error(tree, f"a statement has at most {limits.CLAUSES} clauses")

    @contextmanager
    def _subquery_at(self, tree: Any) -> Iterator[QueryBuilder]:
        if self._locals:
            raise self.error(tree, "a pattern cannot be in a loop over a list; use UNWIND for that")
        self._count_clause(tree)
        self._depth += 4  # it takes that much more of Python's stack
        with self._inner_query() as inner, self._aggregating(False):
            yield inner
        self._depth -= 4
        self.query.clauses.append(Apply(inner.clauses, is_optional=False))

    @contextmanager
    def _inner_query(self) -> Iterator[QueryBuilder]:
        outer = self.query
        self.query = QueryBuilder(outer.variables, dict(outer.scope))
        yield self.query
        self.query = outer

    @contextmanager
    def _aggregating(self, may_aggregate: bool) -> Iterator[None]:
        before, self._may_aggregate = self._may_aggregate, may_aggregate
        yield
        self._may_aggregate = before


def _last_clause(query: Any) -> Any:
    return query.children[-1]
