"""Posts until the receiver takes it, with the headers of the Standard Webhooks specification."""

import asyncio
import base64
import hashlib
import hmac
import logging
import random
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Self

import aiohttp
import msgspec
from yarl import URL

from stream_gpm.errors import InputError, ServiceError
from stream_gpm.server.forwarding.bodies import Gap, Notice, Template

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 300.0
_LONGEST_ASKED_PAUSE = 86_400
_SECONDS_TO_ANSWER = 30
_log = logging.getLogger(__name__)


class Webhook:
    """Messages name only the URL's host, since its path is often a secret."""

    def __init__(self, url: str, secret: str | None, template: Template | None) -> None:
        try:
            self._url = URL(url)
        except ValueError:
            self._url = URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise InputError("a webhook's URL has http:// or https://, and a host")
        self._key = None if secret is None else _key_of(secret)
        self._template = template
        self._turn = asyncio.Lock()

    async def __aenter__(self) -> Self:
        timeout = aiohttp.ClientTimeout(total=_SECONDS_TO_ANSWER)
        self._session = aiohttp.ClientSession(timeout=timeout)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def deliver(self, notice: Notice) -> None:
        """Returns once the receiver has it. Raises `ServiceError` if that wants no more."""
        if isinstance(notice, Gap):
            _log.warning("%s", notice.summary())
        body = self._template.body_of(notice) if self._template else msgspec.json.encode(notice)
        name, pause = _id_of(notice), _FIRST_PAUSE
        async with self._turn:
            while failure := await self._post(name, body):
                cause, asked = failure
                seconds = max(asked, pause * random.uniform(0.8, 1))
                _log.warning("%s %s; trying again in %.1f s", self._url.host, cause, seconds)
                await asyncio.sleep(seconds)
                pause = min(2 * pause, _LONGEST_PAUSE)

    async def _post(self, name: str, body: bytes) -> tuple[str, float] | None:
        """Why it failed, and how long the receiver asks to wait."""
        now = str(int(time.time()))
        headers = {"Content-Type": "application/json", "webhook-id": name, "webhook-timestamp": now}
        if self._key:
            signature = hmac.digest(self._key, f"{name}.{now}.".encode() + body, "sha256")
            headers["webhook-signature"] = f"v1,{base64.b64encode(signature).decode()}"
        try:
            async with self._session.post(
                self._url, data=body, headers=headers, allow_redirects=False
            ) as response:
                status, asked = response.status, response.headers.get("Retry-After", "")
        except (aiohttp.ClientError, TimeoutError) as error:
            is_plain = isinstance(error, aiohttp.ClientConnectorError)  # others may quote the URL
            return f"did not answer ({error if is_plain else type(error).__name__})", 0
        if status == 410:
            raise ServiceError(f"{self._url.host} answered 410: the webhook is gone")
        return None if 200 <= status < 300 else (f"answered {status}", _seconds_in(asked))


def _key_of(secret: str) -> bytes:
    with suppress(ValueError):
        if key := base64.b64decode(secret.removeprefix("whsec_"), validate=True):
            return key
    raise InputError("a secret is whsec_ and then base64, as from `openssl rand -base64 32`")


def _id_of(notice: Notice) -> str:
    """The same for every try, also after a replay, which may give other `stats`."""
    fields = msgspec.to_builtins(notice)
    fields.pop("stats", None)
    return f"msg_{hashlib.sha256(msgspec.json.encode(fields)).hexdigest()[:32]}"


def _seconds_in(retry_after: str) -> float:
    with suppress(ValueError, OverflowError):
        seconds = (
            int(retry_after)
            if retry_after.isdigit()
            else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
        return min(seconds, _LONGEST_ASKED_PAUSE)
    return 0
