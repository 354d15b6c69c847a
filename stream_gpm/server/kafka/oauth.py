"""Tokens for SASL's OAUTHBEARER: from a file, or by OAuth's grant for client credentials."""

import base64
import ssl
import time
from functools import cache
from pathlib import Path
from urllib.parse import quote

import aiohttp
import msgspec
from aiokafka.abc import AbstractTokenProvider

from stream_gpm.server.kafka.cluster import Cluster

_SHARE_OF_ITS_LIFE = 0.5  # after which a token is not used for a new connection
_SECONDS_TO_ANSWER = 5


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = 0


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Raises `OSError`, which aiokafka takes for a connection that failed, and tries again."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._held = "", 0.0

    async def token(self) -> str:
        if self._cluster.oauth_token_file:  # which something else keeps fresh
            return Path(self._cluster.oauth_token_file).read_text(errors="replace").strip()
        if time.monotonic() >= self._held[1]:
            grant = await self._ask()
            self._held = (
                grant.access_token,
                time.monotonic() + grant.expires_in * _SHARE_OF_ITS_LIFE,
            )
        return self._held[0]

    def extensions(self) -> dict[str, str]:
        return dict(text.split("=", 1) for text in self._cluster.oauth_extensions)

    async def _ask(self) -> _Grant:
        cluster, context = self._cluster, ssl.create_default_context()
        if cluster.tls_ca:
            context.load_verify_locations(cluster.tls_ca)
        form = {"grant_type": "client_credentials"}
        form |= {"scope": cluster.oauth_scope} if cluster.oauth_scope else {}
        client = (
            quote(each or "", safe="") for each in (cluster.sasl_username, cluster.sasl_password)
        )
        timeout = aiohttp.ClientTimeout(total=_SECONDS_TO_ANSWER)
        try:
            async with (
                aiohttp.ClientSession(headers=basic_login(*client), timeout=timeout) as session,
                session.post(str(cluster.oauth_url), data=form, ssl=context) as response,
            ):
                if response.status == 200:
                    return msgspec.json.decode(await response.read(), type=_Grant, strict=False)
                cause = f"it answered {response.status}; check the client's id and secret"
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            cause = str(error) or "no answer"
        raise OSError(f"no token from {cluster.oauth_url}: {cause}")


provider_for = cache(TokenProvider)  # a process has several clients


def basic_login(username: str, password: str | None) -> dict[str, str]:
    return {
        "Authorization": "Basic "
        + base64.b64encode(f"{username}:{password or ''}".encode()).decode()
    }
