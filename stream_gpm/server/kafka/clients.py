"""aiokafka's clients, with our settings and with errors that say what went wrong."""

import asyncio
import logging
import ssl
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from itertools import compress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError, UnknownTopicOrPartitionError
from aiokafka.protocol.metadata import MetadataRequest

from stream_gpm.errors import InputError, ServiceError
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.oauth import provider_for

_LARGEST_REQUEST = 1 << 30  # each topic's own limit is checked before a send
_SECONDS_TO_CONNECT = 15
_SECONDS_TO_CLOSE = 3
_SECONDS_OF_METADATA = 5  # after which a new leader, or a topic that was made anew, is noticed
_SECONDS_TO_PROBE = 2
_addresses: defaultdict[str, set[str]] = defaultdict(set)  # by those that a cluster is given


def settings(cluster: Cluster) -> dict[str, Any]:
    """The arguments that all of aiokafka's clients take."""
    context = _tls_context(cluster)
    protocol = "SSL" if context else "PLAINTEXT"
    has_sasl = cluster.has_oauth or cluster.sasl_username is not None
    return {
        "bootstrap_servers": [address.strip() for address in cluster.brokers.split(",")],
        "client_id": "stream-gpm",
        "request_timeout_ms": int(max(cluster.timeout, 40) * 1000),
        "metadata_max_age_ms": _SECONDS_OF_METADATA * 1000,
        "security_protocol": f"SASL_{protocol}" if has_sasl else protocol,
        "ssl_context": context,
        "sasl_mechanism": "OAUTHBEARER" if cluster.has_oauth else cluster.sasl_mechanism,
        "sasl_oauth_token_provider": provider_for(cluster) if cluster.has_oauth else None,
        "sasl_plain_username": cluster.sasl_username,
        "sasl_plain_password": cluster.sasl_password,
    }


def new_consumer(cluster: Cluster, **options: Any) -> AIOKafkaConsumer:
    defaults = {
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        # A partition whose records are still buffered is left out of the fetch that is under way.
        "fetch_max_wait_ms": 100,
    }
    return _impatient(AIOKafkaConsumer(**settings(cluster), **defaults | options), cluster)


class _Producer(AIOKafkaProducer):  # type: ignore[misc]
    async def send(self, topic: str, *args: Any, **options: Any) -> Any:
        """Its first write to a topic waits for the brokers, as the later ones do.

        aiokafka looks the topic up then, and calls it unknown even if no broker has answered.
        """
        while True:
            try:
                return await super().send(topic, *args, **options)
            except UnknownTopicOrPartitionError:
                has_heard = await self.client.force_metadata_update()
                if has_heard and self.client.cluster.partitions_for_topic(topic) is None:
                    cause = "the brokers have no such topic"
                    raise ServiceError(f"cannot write to {topic}: {cause}") from None


def new_producer(cluster: Cluster, compression: str | None = None) -> AIOKafkaProducer:
    """Idempotent, so that its retries neither repeat nor reorder records."""
    producer = _Producer(
        **settings(cluster),
        enable_idempotence=True,
        compression_type=compression,
        max_batch_size=256 * 1024,
        max_request_size=_LARGEST_REQUEST,
    )
    return _impatient(producer, cluster)


def new_admin(cluster: Cluster) -> AIOKafkaAdminClient:
    return _impatient(AIOKafkaAdminClient(**settings(cluster)), cluster)


def note_brokers(client: Any, cluster: Cluster) -> set[str]:
    """The addresses that it knows. They are kept, since a cluster forgets a silent broker."""
    brokers = _inner(client).cluster.brokers()
    own = {f"[{b.host}]:{b.port}" if ":" in b.host else f"{b.host}:{b.port}" for b in brokers}
    _addresses[cluster.brokers] |= own
    return own


async def topics_known_to_all(admin: AIOKafkaAdminClient) -> set[str]:
    nodes = [broker["node_id"] for broker in (await admin.describe_cluster())["brokers"]]
    answers = [await admin._send_request(MetadataRequest(None), node) for node in nodes]
    known = (
        {t["topic"] for t in each.to_object()["topics"] if t["partitions"]} for each in answers
    )
    return set[str].intersection(*known)


async def whom_to_blame(cluster: Cluster) -> str:
    """Asks each broker on its own, so that a healthy one is not named."""

    async def is_silent(address: str) -> bool:
        alone = replace(cluster, brokers=address)
        with suppress(ServiceError, TimeoutError):
            async with asyncio.timeout(_SECONDS_TO_PROBE), connected(new_admin(alone), alone):
                return False
        return True

    addresses = sorted(_addresses[cluster.brokers] or map(str.strip, cluster.brokers.split(",")))
    silent = ", ".join(compress(addresses, await asyncio.gather(*map(is_silent, addresses))))
    return f"no answer from {silent}" if silent else "no progress, though all brokers answer"


def _inner(client: Any) -> Any:
    """What holds its connections."""
    return client.client if isinstance(client, AIOKafkaProducer) else client._client


def _impatient(client: Any, cluster: Cluster) -> Any:
    """Gives up on one request long before `timeout`, so that another broker is tried in time.

    aiokafka's own setting would also shorten the wait for a partition's next leader.
    """
    _inner(client)._request_timeout_ms = int(max(cluster.timeout / 6, 3) * 1000)
    return client


@asynccontextmanager
async def connected(client: Any, cluster: Cluster) -> AsyncIterator[Any]:
    """Start a client, and stop it in the end. Neither waits long for a broker that is gone."""
    try:
        await _start(client, cluster)
        yield client
    finally:
        stop = client.close if isinstance(client, AIOKafkaAdminClient) else client.stop
        stopping = asyncio.ensure_future(stop())
        await asyncio.wait([stopping], timeout=_SECONDS_TO_CLOSE)
        if not stopping.cancel():
            with suppress(KafkaError, asyncio.CancelledError):
                stopping.result()


@asynccontextmanager
async def answered(cluster: Cluster, action: str) -> AsyncIterator[None]:
    """Turns Kafka's errors, and its silence, into a `ServiceError`."""
    try:
        async with asyncio.timeout(cluster.timeout):
            yield
    except TimeoutError:
        cause = await whom_to_blame(cluster)
        raise ServiceError(f"cannot {action} for {cluster.timeout:g} s: {cause}") from None
    except KafkaError as error:
        raise ServiceError(f"cannot {action}: {error}") from None


async def _start(client: Any, cluster: Cluster) -> None:
    causes: list[BaseException] = []

    def note_cause(record: logging.LogRecord) -> bool:  # aiokafka only logs it
        causes.extend(part for part in record.args or () if isinstance(part, BaseException))
        return True

    logger = logging.getLogger("aiokafka")
    logger.addFilter(note_cause)
    try:
        async with asyncio.timeout(_SECONDS_TO_CONNECT if _is_first(client) else cluster.timeout):
            await client.start()
            if not note_brokers(client, cluster) and cluster.has_oauth:  # aiokafka is silent
                raise PermissionError("the broker refused the token")
    except (KafkaError, OSError) as error:
        cause = causes[-1] if causes else error
        raise ServiceError(f"cannot reach Kafka at {cluster.brokers}: {_worded(cause)}") from None
    finally:
        logger.removeFilter(note_cause)


def _is_first(client: Any) -> bool:
    """Every command first checks the topics. Later clients may have a group to wait for."""
    return isinstance(client, AIOKafkaAdminClient)


def _worded(cause: BaseException) -> str:
    if isinstance(cause, TimeoutError):
        return "no answer"
    if isinstance(cause, ConnectionRefusedError):
        return "the connection was refused"
    if isinstance(cause, ConnectionResetError) or "closed" in str(cause):
        return "the broker closed the connection; check the TLS and SASL settings"
    return str(cause)


def _tls_context(cluster: Cluster) -> ssl.SSLContext | None:
    if not (cluster.tls or cluster.tls_ca or cluster.tls_cert):
        return None
    reading = cluster.tls_ca
    try:
        context = ssl.create_default_context(cafile=cluster.tls_ca)
        if reading := cluster.tls_cert:
            # Without a password, a locked key would be asked for on the terminal.
            context.load_cert_chain(cluster.tls_cert, cluster.tls_key, password="")
    except OSError as error:
        files = (
            f"{reading} and {cluster.tls_key}"
            if cluster.tls_key and reading != cluster.tls_ca
            else reading
        )
        cause = (
            "it is not PEM without a password"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        raise InputError(f"cannot use {files} for TLS: {cause}") from None
    return context
