"""A real broker: the one in STREAM_GPM_TEST_BROKERS, else a container, else Kafka's jars."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
import trustme
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)

from devkafka import broker as local
from tests.server.kafka.service import Service

PASSWORD = "s3cret"
OWN_BROKERS = ("test_faults", "test_hosted", "test_silent_broker")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """These mostly wait, so they run beside the other tests: in groups, with a broker each."""
    for item in items:
        if item.path.parent == Path(__file__).parent:
            group = item.path.stem if item.path.stem in OWN_BROKERS else "kafka"
            item.add_marker(pytest.mark.xdist_group(group))


def unavailable(config, reason):
    (pytest.fail if config.getoption("--require-all") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    server, client = authority.issue_cert("127.0.0.1"), authority.issue_cert("client.example")
    client.cert_chain_pems[0].write_to_path(folder / "client.pem")
    client.private_key_pem.write_to_path(folder / "client.key")
    key = load_pem_private_key(server.private_key_pem.bytes(), None)
    for_java = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    (folder / "server.pem").write_bytes(for_java + server.cert_chain_pems[0].bytes())
    return folder


@pytest.fixture(scope="session")
def own_broker(pytestconfig, tmp_path_factory, certificates):
    """One that tests may stop, with listeners for TLS and SASL."""
    if not local.can_run():
        unavailable(pytestconfig, "this needs Kafka's jars: install Java 17 and Maven")
    security = "org.apache.kafka.common.security"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificates / "server.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificates / "ca.pem",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl.plain.sasl.jaas.config": (
            f'{security}.plain.PlainLoginModule required user_gpm="{PASSWORD}";'
        ),
        "listener.name.sasl.scram-sha-512.sasl.jaas.config": (
            f"{security}.scram.ScramLoginModule required;"
        ),
    }
    listeners = {"MUTUAL": "SSL", "SASL": "SASL_SSL"}
    with local.Broker(tmp_path_factory.mktemp("kafka"), None, listeners, settings) as broker:
        yield broker


@pytest.fixture(scope="session")
def brokers(request):
    """An address, and the shortest session that the broker there allows."""
    if given := os.environ.get("STREAM_GPM_TEST_BROKERS"):
        yield given, 6
    elif (
        shutil.which("docker")
        and not subprocess.run(["docker", "ps"], capture_output=True).returncode
    ):
        from testcontainers.kafka import KafkaContainer

        with KafkaContainer().with_kraft() as container:
            yield container.get_bootstrap_server(), 6
    elif local.can_run():
        yield request.getfixturevalue("own_broker").address, 3
    else:
        unavailable(
            request.config,
            "no Kafka: set STREAM_GPM_TEST_BROKERS, start Docker, or install Java 17 and Maven",
        )


@pytest.fixture
def service(brokers, tmp_path):
    """New topics, without a worker."""
    with Service(*brokers, tmp_path) as service:
        yield service


@pytest.fixture
def own_service(own_broker, tmp_path):
    with Service(own_broker.address, 3, tmp_path) as service:
        yield service


@pytest.fixture(scope="session")
def running(brokers, tmp_path_factory):
    """Topics and a worker that many tests share, each with graphs of its own."""
    with Service(*brokers, tmp_path_factory.mktemp("running")) as service:
        service.start_worker("--session-timeout", "30").wait_until_ready()
        yield service
