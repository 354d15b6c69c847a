"""Groups of options that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, get_args

import msgspec
import typer

from stream_gpm.cli.output import Printer
from stream_gpm.errors import InputError, quoted

if TYPE_CHECKING:
    from stream_gpm.kafka import Cluster
    from stream_gpm.server.http.client import RemoteServer
    from stream_gpm.server.http.settings import Settings

_Command: TypeAlias = Callable[..., Any]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON lines, even on a terminal.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV, a row for each node of a match.")]
AsGraphml = Annotated[bool, typer.Option("--graphml", help="Print the matched graph as GraphML.")]
Graph = Annotated[str, typer.Option(help="The graph's name.")]
Include = Annotated[
    list[str] | None, typer.Option(metavar="ID", help="A member of every match. May repeat.")
]
Exclude = Annotated[
    list[str] | None, typer.Option(metavar="ID", help="A node that fits no role. May repeat.")
]
Params = Annotated[
    list[str] | None,
    typer.Option(
        "--param", metavar="NAME=VALUE", help="A statement's $NAME: JSON, or else text. May repeat."
    ),
]
EITHER = "--url URL or --brokers HOST:PORT"
_Timeout = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long to wait for a silent broker or server.")
]


def taking(**groups: _Command) -> Callable[[_Command], _Command]:
    """Replace some of a command's parameters, each by the options that a function makes it from.

    Each option can then also be set as STREAM_GPM_<OPTION>.
    """

    def decorate(command: _Command) -> _Command:
        members = {name: inspect.signature(group).parameters for name, group in groups.items()}
        parameters = {
            parameter.name: parameter.replace(kind=parameter.KEYWORD_ONLY)
            for own in inspect.signature(command).parameters.values()
            for parameter in (members[own.name].values() if own.name in groups else [own])
        }
        for name, parameter in parameters.items():
            _, info = get_args(parameter.annotation)
            if isinstance(info, typer.models.OptionInfo) and not name.startswith("as_"):
                info.envvar = _variables_of(name, info)

        parameters["context"] = inspect.Parameter(
            "context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context
        )

        def wrapper(context: typer.Context, **arguments: object) -> None:
            sources = (context.get_parameter_source(name) for name in ("url", "brokers"))
            if [source and source.name for source in sources] == ["ENVIRONMENT", "COMMANDLINE"]:
                arguments["url"] = None  # which would otherwise take the data elsewhere
            try:
                for name, group in groups.items():
                    arguments[name] = group(
                        **{member: arguments[member] for member in members[name]}
                    )
            except InputError as error:
                raise typer.BadParameter(str(error)) from None
            command(**{name: arguments[name] for name in inspect.signature(command).parameters})

        wrapper.__name__, wrapper.__doc__ = command.__name__, command.__doc__
        wrapper.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
        wrapper.__annotations__ = {name: p.annotation for name, p in parameters.items()}
        return wrapper

    return decorate


def _variables_of(parameter: str, info: typer.models.OptionInfo) -> str | list[str]:
    """By its flag. Where its parameter has another name, that serves too."""
    flag = info.default if isinstance(info.default, str) else parameter
    names = (name.lstrip("-").replace("-", "_").upper() for name in (flag, parameter))
    variables = [f"STREAM_GPM_{name}" for name in dict.fromkeys(names)]
    return variables if variables[1:] else variables[0]  # an error prints a list as Python does


def params_of(settings: list[str] | None) -> dict[str, Any] | None:
    params = {}
    for name, sign, text in (setting.partition("=") for setting in settings or ()):
        if not (name and sign):
            raise typer.BadParameter("expected NAME=VALUE", param_hint="--param")
        try:
            params[name] = msgspec.json.decode(text)
        except (ValueError, RecursionError):
            params[name] = text
    return params or None


def output_options(as_json: AsJson = False, as_csv: AsCsv = False) -> Printer:
    if as_json and as_csv:
        raise InputError("give only one of --json and --csv")
    return Printer("json" if as_json else "csv" if as_csv else None)


def cluster_options(
    brokers: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Kafka's; separate several by commas.")
    ] = None,
    prefix: Annotated[str, typer.Option(help="What the topics' names start with.")] = "gpm",
    tls: Annotated[bool, typer.Option("--tls", help="Encrypt. A TLS file implies this.")] = False,
    tls_ca: Annotated[Path | None, typer.Option(help="Authorities to trust, as PEM.")] = None,
    tls_cert: Annotated[Path | None, typer.Option(help="A client certificate, as PEM.")] = None,
    tls_key: Annotated[Path | None, typer.Option(help="Its key, as PEM.")] = None,
    sasl_mechanism: Annotated[
        str, typer.Option(help="PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER.")
    ] = "PLAIN",
    sasl_username: Annotated[str | None, typer.Option(help="Turns SASL on.")] = None,
    sasl_password: Annotated[
        str | None, typer.Option(help="Other users can see an option; use the variable.")
    ] = None,
    oauth_url: Annotated[
        str | None, typer.Option(help="Where to get tokens, with the SASL user as the client.")
    ] = None,
    oauth_token_file: Annotated[Path | None, typer.Option(help="Or a file with a token.")] = None,
    oauth_scope: Annotated[str | None, typer.Option(help="What to ask for there.")] = None,
    oauth_extension: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="For the broker. May repeat.")
    ] = None,
    timeout: _Timeout = 60,
) -> "Cluster | None":
    settings = dict(locals())
    settings["oauth_extensions"] = settings.pop("oauth_extension")
    if brokers is None:
        return None
    from stream_gpm.kafka import Cluster

    return Cluster(**settings)


def required(cluster: "Cluster | None", hint: str = "--brokers HOST:PORT") -> "Cluster":
    if cluster is None:
        raise typer.BadParameter(f"give {hint}")
    return cluster


def server_options(
    url: Annotated[str | None, typer.Option(help="A server's URL, instead of --brokers.")] = None,
    token: Annotated[str | None, typer.Option(help="That server's token.")] = None,
    timeout: _Timeout = 60,
) -> "RemoteServer | None":
    if url is None:
        return None
    from stream_gpm.server.http.client import RemoteServer

    return RemoteServer(url, token, timeout)


def serving_options(
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for this process's state.")
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port for HTTP.")] = 8080,
    host: Annotated[
        str, typer.Option(help="The address; beyond loopback, set a token.")
    ] = "127.0.0.1",
    token: Annotated[
        str | None, typer.Option(help="What clients must send. Use the variable.")
    ] = None,
    read_token: Annotated[str | None, typer.Option(help="A second one, that cannot write.")] = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name by which clients come here.")
    ] = None,
    packing: Annotated[
        bool, typer.Option(help="Whether team results may skip to the last waiting message.")
    ] = True,
    checkpoint_interval: Annotated[
        float, typer.Option(min=0.1, metavar="SECONDS", help="How often to write a checkpoint.")
    ] = 30,
    query_seconds: Annotated[
        float, typer.Option(min=0.1, help="Suspend a query that one message takes longer.")
    ] = 120,
    query_memory: Annotated[
        float | None,
        typer.Option(min=1, metavar="MB", help="Suspend a query that needs more; by default half."),
    ] = None,
    without_query: Annotated[
        list[str] | None,
        typer.Option(metavar="GRAPH/QUERY", help="Start with this query suspended. May repeat."),
    ] = None,
    tick: Annotated[
        float | None,
        typer.Option(min=0.1, metavar="SECONDS", help="Set a quiet graph's clock to the time."),
    ] = None,
) -> "Callable[[Path | None], Settings]":
    """Returns a function that takes the folder to use if none was given."""
    from stream_gpm.server.http.settings import Settings

    def settings(fallback: Path | None) -> Settings:
        if (folder := data or fallback) is None:
            raise typer.BadParameter("give --data DIR, a folder for the server's state")
        try:
            return Settings(
                folder,
                host,
                port,
                token,
                read_token,
                allow_host or (),
                packing,
                checkpoint_interval,
                query_seconds,
                query_memory,
                list(map(_query_named, without_query or ())),
                tick,
            )
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return settings


def _query_named(name: str) -> tuple[str, str]:
    graph, _, query = name.partition("/")
    if not (graph and query):
        raise InputError(
            f"--without-query takes GRAPH/QUERY, such as default/squad, not {quoted(name)}"
        )
    return graph, query
