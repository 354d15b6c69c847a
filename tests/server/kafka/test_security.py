"""TLS and SASL, against listeners that demand them."""

from dataclasses import replace

import pytest
from confluent_kafka import admin

from stream_gpm import InputError
from stream_gpm.kafka import Cluster, ServiceError
from stream_gpm.server.kafka import topics
from tests.processes import eventually
from tests.server.kafka.conftest import PASSWORD

PUT = '{"op": "put_query", "query": "q", "pattern": "(a)"}'


def test_every_command_works_with_sasl_over_tls(own_service, own_broker, certificates, monkeypatch):
    scram = admin.ScramCredentialInfo(admin.ScramMechanism.SCRAM_SHA_512, 4096)
    user = admin.UserScramCredentialUpsertion("scram", scram, PASSWORD.encode())
    own_service.administer("alter_user_scram_credentials", [user])
    client = admin.AdminClient(own_service.settings)  # the broker learns of it a little later
    eventually(lambda: "scram" in client.describe_user_scram_credentials().result(30))
    monkeypatch.setenv("STREAM_GPM_SASL_PASSWORD", PASSWORD)
    own_service.options += [
        *(
            "--brokers",
            f"127.0.0.1:{own_broker.ports['SASL']}",
            "--tls-ca",
            certificates / "ca.pem",
        ),
        *("--sasl-mechanism", "SCRAM-SHA-512", "--sasl-username", "scram"),
    ]
    worker = own_service.start_worker("--verbose")
    own_service.run("topics", "create")
    own_service.run("publish", "-", input=PUT)
    own_service.latest("default", "q")
    assert '"query":"q"' in own_service.run("watch", "--once").stdout
    worker.stop()
    assert PASSWORD not in worker.log


async def test_wrong_credentials_are_named(own_service, own_broker, certificates):
    trusting = replace(own_service.cluster, tls_ca=certificates / "ca.pem")
    sasl = replace(
        trusting,
        brokers=f"127.0.0.1:{own_broker.ports['SASL']}",
        sasl_username="gpm",
        sasl_password=PASSWORD,
    )
    mutual = replace(
        trusting,
        brokers=f"127.0.0.1:{own_broker.ports['MUTUAL']}",
        tls_cert=certificates / "client.pem",
        tls_key=certificates / "client.key",
    )
    for cluster in (sasl, mutual):
        assert await topics.find(cluster, topics.UPDATES)
    assert PASSWORD not in repr(sasl)
    for cluster, cause in [
        (replace(sasl, sasl_password="wrong"), "Invalid username or password"),
        (replace(sasl, tls_ca=None, tls=True), "certificate verify failed"),
        (replace(mutual, tls_cert=None, tls_key=None), "TLS"),
        (Cluster(mutual.brokers), "TLS"),
    ]:
        with pytest.raises(ServiceError, match=cause):
            await topics.find(cluster, topics.UPDATES)
    for cluster, cause in [
        (replace(mutual, tls_ca="absent.pem"), "absent.pem for TLS: No such file"),
        (replace(mutual, tls_key=certificates / "ca.pem"), "not PEM"),
    ]:
        with pytest.raises(InputError, match=cause):
            await topics.find(cluster, topics.UPDATES)
