"""A broker as hosted services have them: OAUTHBEARER, ACLs, a policy for topics, 1 MB records."""

import json
import random
import subprocess
from dataclasses import replace

import pytest
from confluent_kafka import admin

from devkafka import broker as local
from stream_gpm.kafka import ServiceError
from stream_gpm.server.kafka import topics
from tests.processes import eventually
from tests.server.http.stalls import seen
from tests.server.kafka.conftest import unavailable
from tests.server.kafka.mock_services import granting, serving, unsigned_token
from tests.server.kafka.service import Service

pytestmark = pytest.mark.long
POLICY = """
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;

public class Policy implements org.apache.kafka.server.policy.CreateTopicPolicy {
    public void validate(RequestMetadata topic) {
        for (String name : new String[] {"segment.bytes", "max.message.bytes"})
            if (!topic.topic().startsWith("__") && topic.configs().containsKey(name))
                throw new PolicyViolationException(name + " cannot be set");
    }
    public void configure(Map<String, ?> settings) {}
    public void close() {}
}
"""
MODULE = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"


@pytest.fixture(scope="module")
def broker(pytestconfig, tmp_path_factory):
    if not local.can_run():
        unavailable(pytestconfig, "this needs Kafka's jars: install Java 17 and Maven")
    folder, command = tmp_path_factory.mktemp("hosted"), local.java()
    (source := folder / "Policy.java").write_text(POLICY)
    subprocess.run(
        ["javac", *command[-2:], "-proc:none", "-d", folder / "classes", source], check=True
    )
    settings = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "create.topic.policy.class.name": "Policy",
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.oauth.oauthbearer.sasl.jaas.config": (
            f'{MODULE} required unsecuredLoginStringClaim_sub="broker";'
        ),
    }
    with local.Broker(folder, None, {"OAUTH": "SASL_PLAINTEXT"}, settings) as broker:
        yield broker


@pytest.fixture
def service(broker, tmp_path):
    with Service(broker.address, 3, tmp_path) as service:
        yield service


def allow(service, *rights):
    prefixed, allowed = admin.ResourcePatternType.PREFIXED, admin.AclPermissionType.ALLOW
    bindings = [
        admin.AclBinding(kind, service.topic(""), prefixed, "User:client", "*", right, allowed)
        for kind, right in rights
    ]
    service.administer("create_acls", bindings)
    any_right, client = admin.AclOperation.ANY, admin.AdminClient(service.settings)
    own = admin.AclBindingFilter("any", service.topic(""), prefixed, None, None, any_right, allowed)
    eventually(lambda: len(client.describe_acls(own).result(30)) == len(rights))


def test_a_worker_with_the_fewest_rights_and_small_records(service, broker):
    allow(service, ("topic", "read"), ("topic", "write"), ("group", "read"))
    rng = random.Random(0)
    ids = [rng.randbytes(150).hex() for _ in range(2_880)]
    with serving(granting) as url:
        service.options += ["--brokers", f"127.0.0.1:{broker.ports['OAUTH']}", "--oauth-url", url]
        service.options += ["--sasl-username", "client", "--sasl-password", "s:cret"]
        service.options += ["--oauth-scope", "kafka", "--oauth-extension", "logicalCluster=one"]
        worker = service.start_worker()
        message = json.dumps([{"op": "add_edge", "src": "hub", "dst": id} for id in ids])
        assert 950_000 < len(message) < 1_000_000
        puts = [
            {"op": "put_query", "query": "team", "pattern": "(a)--(b)", "k": 1},
            {"op": "put_query", "query": "rows", "pattern": "MATCH (a)-->(b) RETURN a, b"},
        ]
        service.send("default", message.encode())
        service.flush()
        service.run("publish", "-", input=json.dumps(puts))
        assert service.latest("default", "team", 2)["type"] == "oversized"
        eventually(lambda: worker.metric("gpm_checkpoints_total"))
        assert seen(worker, "/graphs/default/queries/rows")["total"] == len(ids)
        worker.stop()
        assert "without the right DescribeConfigs" in worker.log
        service.start_worker(data=worker.data).wait_until_ready()
    assert service.records("dead-letters") == []


async def test_tokens_from_a_file_and_those_that_are_refused(service, broker, tmp_path, caplog):
    allow(service, ("topic", "describe"), ("topic", "describe_configs"))
    (file := tmp_path / "token").write_text(unsigned_token("client") + "\n")
    cluster = replace(service.cluster, brokers=f"127.0.0.1:{broker.ports['OAUTH']}")
    found = await topics.find(replace(cluster, oauth_token_file=file), topics.TOPICS)
    assert found["log"].largest_value < 1_048_588
    assert "DescribeConfigs" not in caplog.text
    file.write_text(unsigned_token("client", -99))
    with pytest.raises(ServiceError, match="token"):
        await topics.find(replace(cluster, oauth_token_file=file), topics.TOPICS)
    with serving(granting) as url:
        wrong = replace(cluster, oauth_url=url, sasl_username="client", sasl_password="wrong")
        with pytest.raises(ServiceError, match="answered 401; check"):
            await topics.find(wrong, topics.TOPICS)
