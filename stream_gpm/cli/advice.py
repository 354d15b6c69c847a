"""`stream-gpm relax`, `explain` and `approximate`."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import typer

from stream_gpm import limits
from stream_gpm.cli import output
from stream_gpm.cli.inputs import Events, Inputs, Paths, input_options
from stream_gpm.cli.options import AsJson, Exclude, Include, Params, params_of, taking
from stream_gpm.results import abridged

if TYPE_CHECKING:
    from stream_gpm.engine.facade import Engine

_Pattern = Annotated[str, typer.Argument(help="Such as '(a:Newspaper)-->(b:Museum)'.")]
_Radius = Annotated[int, typer.Option(min=1, max=limits.RADIUS, help="For team.")]
_K = Annotated[int, typer.Option("-k", min=1, max=100, help="How many relaxations.")]
_Distance = Annotated[int, typer.Option(min=1, max=100, help="How far up a label may go.")]
_Balance = Annotated[
    float, typer.Option("--lambda", min=0, max=1, help="1 for the cheapest, 0 for the most varied.")
]


@taking(inputs=input_options)
def relax(
    pattern: _Pattern,
    inputs: Inputs,
    files: Paths = None,
    events: Events = None,
    semantics: Annotated[
        str, typer.Option(help="Or dual, isomorphism, team, roster.")
    ] = "simulation",
    radius: _Radius = 2,
    k: _K = 10,
    max_distance: _Distance = 2,
    balance: _Balance = 1.0,
    loosen: Annotated[
        bool, typer.Option("--loosen", help="Offer links and capacities even with a taxonomy.")
    ] = False,
    include: Include = None,
    exclude: Exclude = None,
    as_json: AsJson = False,
) -> None:
    """List the best ways to loosen a pattern."""
    engine = _loaded(pattern, inputs, files, events)
    from stream_gpm.advice import questions

    found = questions.relax(
        engine,
        pattern,
        semantics=semantics,
        radius=radius,
        k=k,
        max_distance=max_distance,
        balance=balance,
        loosen=loosen,
        include=include or (),
        exclude=exclude or (),
    )
    if not found:
        output.note(
            "none of the pattern's labels has a parent, by --taxonomy or add_subclass, "
            "and to drop a link or widen a capacity gains nothing"
            + "; capacities count with --semantics team or roster"
            * ("*" in pattern and semantics not in ("team", "roster"))
        )
    rows = (
        (
            f"{r.cost:.3f}",
            _in_words(r.relax) or ", ".join(map(_edit_in_words, r.edits)),
            "unknown" if r.gained is None else f"{r.gained:,}",
            abridged(r.nodes[:3]),
        )
        for r in found
    )
    _show(found, as_json, ["cost", "relax", "gained", "such as"], rows)


@taking(inputs=input_options)
def explain(
    pattern: _Pattern,
    inputs: Inputs,
    files: Paths = None,
    events: Events = None,
    node: Annotated[str | None, typer.Option(help="Say which relaxed labels it needs.")] = None,
    relax: Annotated[
        list[str] | None, typer.Option(metavar="LABEL=ANCESTOR", help="Among these. May repeat.")
    ] = None,
    semantics: Annotated[
        str | None, typer.Option(help="By default team, as in match; with --node, simulation.")
    ] = None,
    radius: _Radius = 2,
    k: _K = 10,
    max_distance: _Distance = 2,
    balance: _Balance = 1.0,
    tries: Annotated[int, typer.Option(min=0, max=1000, help="More patterns to evaluate.")] = 64,
    include: Include = None,
    exclude: Exclude = None,
    params: Params = None,
    as_json: AsJson = False,
) -> None:
    """Show a statement's plan. Say why a pattern has no match, or a relaxation gains a node."""
    from stream_gpm.language.grammar import is_statement

    if is_statement(pattern):
        if node or relax or semantics or include or exclude:
            raise typer.BadParameter("of these options, a statement's plan takes only --param")
        _show_plan(pattern, params_of(params), as_json)
        return
    if params:
        raise typer.BadParameter("only a statement has parameters", param_hint="--param")
    if relax and (node is None or not all("=" in step for step in relax)):
        raise typer.BadParameter("it takes LABEL=ANCESTOR, and needs --node", param_hint="--relax")
    if node is not None and (include or exclude):
        raise typer.BadParameter(
            "it goes with neither --include nor --exclude", param_hint="--node"
        )
    engine = _loaded(pattern, inputs, files, events)
    from stream_gpm.advice import questions

    if node is None:
        diagnosis = questions.diagnose(
            engine,
            pattern,
            semantics=semantics or "team",
            radius=radius,
            include=include or (),
            exclude=exclude or (),
        )
        _show(
            [diagnosis], as_json, ["cause", "reason"], [(diagnosis.cause or "", diagnosis.reason)]
        )
        return
    within = {step.partition("=")[0]: step.partition("=")[2] for step in relax} if relax else None
    found = questions.explain(
        engine,
        pattern,
        node,
        relax=within,
        semantics=semantics or "simulation",
        radius=radius,
        k=k,
        max_distance=max_distance,
        balance=balance,
        tries=tries,
    )
    row = node, _in_words(found.relax) or "nothing", "yes" if found.minimal else "not known"
    _show([found], as_json, ["node", "needs", "minimal"], [row])


@taking(inputs=input_options)
def approximate(
    pattern: _Pattern,
    inputs: Inputs,
    files: Paths = None,
    events: Events = None,
    semantics: Annotated[str, typer.Option(help="Or isomorphism.")] = "simulation",
    as_json: AsJson = False,
) -> None:
    """Answer or bound a pattern from the files' standing queries alone."""
    engine = _loaded(pattern, inputs, files, events)
    from stream_gpm.advice import questions

    found = questions.approximate(engine, pattern, semantics=semantics)
    bounds = {"exact": found.upper} if found.exact else {"upper": found.upper, "lower": found.lower}
    rows = (
        (
            name + " (partial)" * (not b.complete),
            b.pattern.replace("\n", " "),
            ", ".join(b.views),
            abridged(b.nodes),
        )
        if b
        else (name, "none")
        for name, b in bounds.items()
    )
    _show([found], as_json, ["", "pattern", "views", "nodes"], rows)


def _show_plan(statement: str, params: dict[str, Any] | None, as_json: bool) -> None:
    from stream_gpm.advice.questions import plan_of
    from stream_gpm.cli.match import checked
    from stream_gpm.events import PutQuery

    checked(PutQuery("advice", statement, params=params))
    plan = plan_of(statement, params)
    _show([plan], as_json, ["plan"], ((line,) for line in plan.plan))


def _loaded(pattern: str, inputs: Inputs, files: list[str] | None, events: str | None) -> "Engine":
    chosen = inputs.graph_files(files, events)
    from stream_gpm.cli.compiling import watch_for_compiling
    from stream_gpm.cli.match import checked, loaded
    from stream_gpm.events import PutQuery

    checked(PutQuery("advice", pattern))
    watch_for_compiling(needs_teams=False)
    return loaded(chosen, inputs.layout)[0]


def _in_words(relax: dict[str, str]) -> str:
    return ", ".join(f"{label} → {ancestor}" for label, ancestor in relax.items())


def _edit_in_words(edit: dict[str, Any]) -> str:
    if edit["op"] == "set_capacity":
        return f"{edit['role']} *{edit['min']}..{edit['max'] or ''}"
    return f"without {edit['role']}" if "role" in edit else f"without {edit['src']}--{edit['dst']}"


def _show(
    reports: Iterable[object], as_json: bool, headings: list[str], rows: Iterable[tuple[str, ...]]
) -> None:
    if as_json or not sys.stdout.isatty():
        output.write(b"".join(msgspec.json.encode(report) + b"\n" for report in reports))
        return
    table = output.empty_table(headings)
    for row in rows:
        table.add_row(*map(output.printable, row))
    output.console().print(table)
