"""The commands and their options. The engine is imported only once a command needs it."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from stream_gpm import limits
from stream_gpm.cli import advice, clients, folders, forward, inspection, output, servers, similar
from stream_gpm.cli.inputs import Events, Inputs, Paths, input_options, reading_of
from stream_gpm.cli.options import (
    AsGraphml,
    Exclude,
    Include,
    Params,
    output_options,
    params_of,
    taking,
)
from stream_gpm.cli.output import Printer
from stream_gpm.errors import InputError, ServiceError

app = typer.Typer(
    help="Graph pattern queries that stay answered while the graph and the patterns change.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"stream-gpm {version('stream-gpm')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def demo() -> None:
    """Play a short story of graph and pattern changes."""
    from stream_gpm.cli.demo import play

    _watch_for_compiling()
    play()


@app.command()
@taking(inputs=input_options, printer=output_options)
def match(
    pattern: Annotated[
        str, typer.Argument(help="Such as '(pm:PM*1)--(dev:SD*2..4)', or 'MATCH … RETURN …'.")
    ],
    inputs: Inputs,
    printer: Printer,
    files: Paths = None,
    events: Events = None,
    semantics: Annotated[
        str,
        typer.Option(help="Or roster, simulation, dual, strong, isomorphism, probable or similar."),
    ] = "team",
    k: Annotated[int, typer.Option("-k", min=1, max=limits.K, help="How many of the best.")] = 10,
    radius: Annotated[
        int, typer.Option(min=1, max=limits.RADIUS, help="How far a team may lie from a centre.")
    ] = 2,
    emit: Annotated[str, typer.Option(help="matches, or only their count.")] = "matches",
    symmetric: Annotated[
        str,
        typer.Option(
            help="Whether isomorphism lists all symmetric copies, or each match once.",
            metavar="all|once",
        ),
    ] = "all",
    max_matches: Annotated[
        int, typer.Option(min=1, max=limits.MATCHES, help="Give up beyond this many matches.")
    ] = limits.DEFAULT_MATCHES,
    max_steps: Annotated[
        int | None,
        typer.Option(min=1, max=limits.STEPS, help="Give up beyond this many search steps."),
    ] = None,
    similarity: Annotated[
        float | None, typer.Option(help="Let nodes fit whose labels are at least this similar.")
    ] = None,
    weight: Annotated[
        list[str] | None, typer.Option(metavar="LABEL=N", help="For --similarity. May repeat.")
    ] = None,
    idf: Annotated[bool, typer.Option("--idf", help="Weigh other labels by their rarity.")] = False,
    tau: Annotated[int | None, typer.Option(help="For similar: the most edits.")] = None,
    include: Include = None,
    exclude: Exclude = None,
    max_shared: Annotated[
        int | None, typer.Option(min=0, help="The most members that two teams may share.")
    ] = None,
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="PROPERTY", help="Give it with each node. May repeat."),
    ] = None,
    params: Params = None,
    as_graphml: AsGraphml = False,
) -> None:
    """Answer one pattern or statement, once."""
    chosen = inputs.graph_files(files, events)
    if as_graphml and (printer.form or emit == "count"):
        raise typer.BadParameter("--graphml does not go with --json, --csv or --emit count")
    from stream_gpm.cli.match import loaded_for
    from stream_gpm.events import PutQuery
    from stream_gpm.io.files.writing import to_graphml
    from stream_gpm.language.grammar import is_statement
    from stream_gpm.results import whole

    _watch_for_compiling(needs_teams=not is_statement(pattern))
    query = PutQuery(
        "match", pattern, semantics, k, radius, emit, symmetric, max_matches, max_steps
    )
    query.similarity, query.weights, query.tau = (
        similarity,
        dict(map(_weight, weight or ())) or None,
        tau,
    )
    query.include, query.exclude, query.max_shared = include or (), exclude or (), max_shared
    query.show, query.params = show or (), params_of(params)
    query.default_weight = "idf" if idf else 1.0
    engine = loaded_for(query, chosen, inputs.layout)
    if as_graphml:
        output.write(to_graphml(whole(engine.stream(query)), engine).encode())
        return
    printer.shown = show or []
    for result in engine.stream(query):
        printer.show(result)
        if result.type == "suspended":
            raise InputError("the query is over its budget; see -k, --max-matches and --max-steps")


@app.command()
@taking(inputs=input_options, printer=output_options)
def replay(inputs: Inputs, printer: Printer, files: Paths = None) -> None:
    """Apply files in order, and print every result."""
    if not (chosen := inputs.files(files)):
        raise typer.BadParameter("give a FILE, or - for standard input")
    from stream_gpm.engine.facade import Engine
    from stream_gpm.io.files.files import read_pieces
    from stream_gpm.io.files.loading import feed

    _watch_for_compiling()
    rejected = False
    with reading_of(inputs.layout, chosen, prints=True) as reading:
        for outcome in feed(Engine(), read_pieces(chosen, reading), reading.warn):
            if isinstance(outcome, InputError):
                output.note(f"error: {outcome}")
                rejected = True
            else:
                printer.show(outcome)
    raise typer.Exit(1 if rejected else 0)


topics = typer.Typer(help="Manage the Kafka topics.", no_args_is_help=True, rich_markup_mode=None)
topics.command()(clients.create)
app.add_typer(topics, name="topics")
for command in (
    similar.similar,
    advice.relax,
    advice.explain,
    advice.approximate,
    servers.serve,
    servers.worker,
    clients.publish,
    clients.watch,
    forward.forward,
    folders.backup,
    folders.restore,
    folders.export,
    inspection.inspect,
):
    app.command()(command)


def _weight(setting: str) -> tuple[str, float]:
    label, _, number = setting.rpartition("=")
    try:
        return label, float(number if label else "")
    except ValueError:
        raise typer.BadParameter("expected LABEL=NUMBER", param_hint="--weight") from None


def _watch_for_compiling(needs_teams: bool = True) -> None:
    from stream_gpm.cli.compiling import watch_for_compiling

    watch_for_compiling(needs_teams)


def main() -> None:
    try:
        app(prog_name="stream-gpm")
    except (InputError, ServiceError) as error:
        output.note(f"error: {error}")
        sys.exit(1)
    except OSError as error:  # from writing: what cannot be read raises InputError
        output.note(f"error: cannot write the results: {error.strerror}")
        output.exit_at_once(1)
