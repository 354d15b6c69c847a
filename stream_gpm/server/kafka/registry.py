"""Fetches the schemas that captured records name, from a registry with Confluent's API."""

import asyncio
import ssl
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import aiohttp
import msgspec

from stream_gpm.errors import InputError, ServiceError
from stream_gpm.io.capture.avro import Registered, schema_id_of
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.oauth import basic_login

_NO_SUCH_SCHEMA = 40403
_DEEPEST = 32
_SECONDS_OF_ABSENCE = 2  # after which it is asked again: a replica may have lagged


class _Reference(msgspec.Struct):
    subject: str
    version: int


class _Answer(msgspec.Struct, rename="camel"):
    schema: str | None = None
    schema_type: str = "AVRO"
    references: list[_Reference] = []
    error_code: int | None = msgspec.field(default=None, name="error_code")


@dataclass
class Registry:
    url: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    schemas: dict[int, Registered] = field(default_factory=dict)
    _absent_since: dict[int, float] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if not self.url.startswith(("http://", "https://")) or "@" in self.url:
            raise InputError(
                "a registry's URL starts with http:// or https://, and has no user; "
                "give --registry-username and --registry-password"
            )

    async def learn(self, encoded: Iterable[bytes | None], cluster: Cluster) -> None:
        """Raises `ServiceError` if it is out of reach, so that no record is rejected for that."""
        for number, since in list(self._absent_since.items()):
            if time.monotonic() - since > _SECONDS_OF_ABSENCE:
                del self._absent_since[number], self.schemas[number]
        numbers = {n for n in map(schema_id_of, encoded) if n is not None} - self.schemas.keys()
        if not numbers:
            return
        context = ssl.create_default_context()
        if cluster.tls_ca:
            context.load_verify_locations(cluster.tls_ca)
        async with aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=context),
            headers=basic_login(self.username, self.password) if self.username else None,
            timeout=aiohttp.ClientTimeout(total=cluster.timeout / 4),
        ) as session:
            for number in sorted(numbers):
                self.schemas[number] = await self._fetch(session, number, cluster.timeout)

    async def _fetch(self, session: Any, number: int, patience: float) -> Registered:
        answer = await self._get(session, f"schemas/ids/{number}", patience)
        if answer.schema is None:
            self._absent_since[number] = time.monotonic()
            return Registered("ABSENT", f"the registry has no schema {number}")
        referred: dict[tuple[str, int], str] = {}

        async def refer(references: list[_Reference], depth: int) -> None:
            for each in references if depth < _DEEPEST else ():
                if (name := (each.subject, each.version)) not in referred:
                    path = f"subjects/{quote(each.subject, safe='')}/versions/{each.version}"
                    inner = await self._get(session, f"{path}?deleted=true", patience)
                    await refer(inner.references, depth + 1)
                    referred[name] = inner.schema or ""

        await refer(answer.references, 0)
        return Registered(answer.schema_type, answer.schema, list(referred.values()))

    async def _get(self, session: Any, path: str, patience: float) -> _Answer:
        deadline = time.monotonic() + patience
        while True:
            try:
                async with session.get(f"{self.url.rstrip('/')}/{path}") as response:
                    if (status := response.status) < 500 and status != 429:
                        return self._answer(status, await response.read())
                cause = f"it answers {status}"
            except (aiohttp.ClientError, TimeoutError) as error:
                cause = str(error) or "no answer"
            if time.monotonic() > deadline:
                raise ServiceError(f"cannot reach the registry at {self.url}: {cause}")
            await asyncio.sleep(0.5)

    def _answer(self, status: int, body: bytes) -> _Answer:
        try:
            answer = msgspec.json.decode(body, type=_Answer)
        except ValueError:
            answer = _Answer()
        if answer.schema is None and answer.error_code != _NO_SUCH_SCHEMA:
            hint = "--registry-username and its password" if status in (401, 403) else "its URL"
            raise ServiceError(f"the registry at {self.url} answered {status}; check {hint}")
        return answer
