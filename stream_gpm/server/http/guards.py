"""Who may ask what, and how every refusal is worded."""

import hmac
import re
from collections.abc import Awaitable, Callable
from ipaddress import ip_address
from typing import TypeAlias
from urllib.parse import unquote_to_bytes, urlsplit

import msgspec
from aiohttp import web
from aiohttp.typedefs import Middleware

from stream_gpm import messages
from stream_gpm.errors import (
    InputError,
    KeyReusedError,
    MessageError,
    ServiceError,
    StorageError,
    TooLargeError,
    quoted,
)
from stream_gpm.server.http.settings import Settings, is_loopback

Handler: TypeAlias = Callable[[web.Request], Awaitable[web.StreamResponse]]
_ONE_ANSWER = re.compile("/graphs/[^/]+/query")
_STREAMS = re.compile("(/graphs/[^/]+/queries/[^/]+)?/results")
_READ_ONLY = web.RequestKey("is_read_only", bool)
_READING = ("GET", "HEAD")
_OPEN_PATHS = ("/", "/healthz", "/readyz", "/openapi.json")  # none of these holds users' data
SAFE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class Problem(msgspec.Struct, omit_defaults=True):
    """Why a request failed. A rejected message also has the parts of `error` on their own.

    A post of several messages has those that were `rejected`, and the `version` of its last.
    """

    error: str
    cause: str | None = None
    place: int | None = None
    field: str | None = None
    line: int | None = None
    version: int | None = None
    rejected: "list[Problem] | None" = None


def problem_of(error: MessageError, line: int | None = None) -> Problem:
    return Problem(str(error), error.cause, error.place, error.field, line)


class RefusalError(Exception):
    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def is_write(method: str, path: str) -> bool:
    return method not in _READING and not (method == "POST" and _ONE_ANSWER.fullmatch(path))


def is_read_only(request: web.Request) -> bool:
    """Whether it came with that token."""
    return bool(request.get(_READ_ONLY))


def as_json(value: object, status: int = 200) -> web.Response:
    return web.Response(
        body=msgspec.json.encode(value), status=status, content_type="application/json"
    )


@web.middleware
async def wording(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except RefusalError as error:
        response = as_json(Problem(str(error)), error.status)
        if error.status == 401:
            response.headers["WWW-Authenticate"] = "Bearer"
        return response
    except TooLargeError as error:
        return as_json(Problem(str(error), error.cause), 413)
    except MessageError as error:
        return as_json(problem_of(error), 422 if isinstance(error, KeyReusedError) else 400)
    except InputError as error:
        return as_json(Problem(str(error)), 400)
    except ServiceError as error:
        return as_json(Problem(str(error)), 507 if isinstance(error, StorageError) else 503)
    except web.HTTPRequestEntityTooLarge:
        return as_json(Problem(str(messages.too_large())), 413)
    except web.RequestPayloadError:
        return as_json(Problem("the body does not fit its Content-Encoding or length"), 400)
    except (web.HTTPNotFound, web.HTTPMethodNotAllowed) as error:
        cause = f"there is no {request.method} {quoted(request.path)}; see /openapi.json"
        return as_json(Problem(cause), error.status)


def admitting(settings: Settings) -> Middleware:
    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        _check_host(request, settings)
        _check_names(request)
        if request.method not in _READING:
            _check_origin(request)
        if settings.token and not (
            request.path in _OPEN_PATHS or request.path.startswith("/dashboard/")
        ):
            _check_token(request, settings)
        return await handler(request)

    return admit


def _check_host(request: web.Request, settings: Settings) -> None:
    """A site whose own name is made to lead here would otherwise be of the same origin."""
    host = _split(f"//{request.headers.get('Host', 'localhost')}")[0]
    names = [name.lower() for name in (settings.host, *settings.allow_host)]
    is_below = any(name.startswith("*.") and host.endswith(name[1:]) for name in names)
    if is_loopback(host) or is_below or host.removesuffix(".") in names:
        return
    if is_loopback(settings.host) or not _is_address(host):
        raise RefusalError(403, f"this server is not {quoted(host)}; if it is, give --allow-host")


def _check_names(request: web.Request) -> None:
    """aiohttp would take `%FF` for the three characters that `%25FF` stands for."""
    try:
        unquote_to_bytes(request.raw_path).decode()
    except UnicodeError:
        raise InputError("the URL has a name that is not valid UTF-8") from None


def _check_origin(request: web.Request) -> None:
    origin = request.headers.get("Origin")
    is_foreign = origin is not None and _split(origin) != _split(f"//{request.host}")
    if is_foreign or request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
        raise RefusalError(403, "a page from another origin may not write here")


def _check_token(request: web.Request, settings: Settings) -> None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if not scheme and request.method == "GET" and _STREAMS.fullmatch(request.rel_url.raw_path):
        scheme, token = "bearer", request.query.get("access_token", "")  # for an EventSource
    given = token.strip().encode(errors="replace") if scheme.lower() == "bearer" else b""
    may_write, may_read = (
        known is not None and hmac.compare_digest(given, known.encode())
        for known in (settings.token, settings.read_token)
    )
    if not (may_write or may_read):
        cause = "the token is wrong" if given else "a token is needed: Authorization: Bearer TOKEN"
        raise RefusalError(401, cause)
    request[_READ_ONLY] = not may_write
    if not may_write and is_write(request.method, request.rel_url.raw_path):
        raise RefusalError(403, "this token is read-only")


def _split(url: str) -> tuple[str, int | None]:
    try:
        parts = urlsplit(url)
        return parts.hostname or "", parts.port
    except ValueError:
        return url, None


def _is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True
