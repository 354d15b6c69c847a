"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from stream_gpm.errors import InputError

if TYPE_CHECKING:
    from stream_gpm.kafka import Cluster

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON lines, even on a terminal.")]


def with_cluster(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter by the options of a `Cluster`.

    Each of the command's options can then also be set as STREAM_GPM_<OPTION>.
    """
    shared = inspect.signature(_cluster).parameters
    _, *own = inspect.signature(command).parameters.values()
    brokers, *others = shared.values()
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (brokers, *own, *others)]
    for parameter in parameters:
        _, info = get_args(parameter.annotation)
        if isinstance(info, typer.models.OptionInfo) and parameter.annotation is not AsJson:
            info.envvar = f"STREAM_GPM_{parameter.name.upper()}"

    @functools.wraps(command, assigned=("__name__", "__doc__"))
    def wrapper(**arguments: object) -> None:
        cluster = _cluster(**{name: arguments.pop(name) for name in shared})  # type: ignore[arg-type]
        command(cluster, **arguments)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    del wrapper.__wrapped__
    return wrapper


def _cluster(
    brokers: Annotated[str, typer.Option(metavar="HOST:PORT", help="Separate several by commas.")],
    prefix: Annotated[str, typer.Option(help="What the topics' names start with.")] = "gpm",
    tls: Annotated[bool, typer.Option("--tls", help="Encrypt. A TLS file implies this.")] = False,
    tls_ca: Annotated[Path | None, typer.Option(help="Authorities to trust, as PEM.")] = None,
    tls_cert: Annotated[Path | None, typer.Option(help="A client certificate, as PEM.")] = None,
    tls_key: Annotated[Path | None, typer.Option(help="Its key, as PEM.")] = None,
    sasl_mechanism: Annotated[
        str, typer.Option(help="PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.")
    ] = "PLAIN",
    sasl_username: Annotated[str | None, typer.Option(help="Turns SASL on.")] = None,
    sasl_password: Annotated[
        str | None, typer.Option(help="Other users can see an option; use the variable.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for a silent broker.")
    ] = 60,
) -> "Cluster":
    settings = dict(locals())
    from stream_gpm.kafka import Cluster

    try:
        return Cluster(**settings)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
