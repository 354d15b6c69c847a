"""Topics and worker processes for one test. Records go in and out through librdkafka."""

import asyncio
import json
import secrets
from contextlib import suppress

import confluent_kafka
from confluent_kafka import admin

from stream_gpm.kafka import Cluster
from stream_gpm.server.kafka import topics
from tests.processes import Server, eventually, run

PARTITIONS = 4
_READING = {
    "group.id": "unused",
    "enable.auto.commit": False,
    "enable.partition.eof": True,
    "fetch.wait.max.ms": 10,
}


class Service:
    replicas = None
    shows_logs = True

    def __init__(self, brokers, session_timeout, folder, prefix=None):
        self.cluster = Cluster(brokers, prefix=prefix or f"test-{secrets.token_hex(4)}")
        self.options = ["--brokers", brokers, "--prefix", self.cluster.prefix]
        self.workers = []
        self._session_timeout = session_timeout
        self._folder = folder
        self._undelivered = []
        self.settings = {"bootstrap.servers": brokers, "log_level": 0}
        self.producer = self.new_producer()

    def __enter__(self):
        asyncio.run(topics.create(self.cluster, PARTITIONS, self.replicas))
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.kill()
            if self.shows_logs:
                print(worker.log)  # pytest shows it if the test failed
        with suppress(confluent_kafka.KafkaException):
            self.delete_topics(topics.TOPICS)

    def delete_topics(self, doomed):
        names = [topic.name(self.cluster) for topic in doomed]
        self.administer("delete_topics", names)
        eventually(lambda: not set(names) & set(self.producer.list_topics(timeout=30).topics))

    def recreate_topics(self):
        self.delete_topics(topics.TOPICS)
        self.producer = self.new_producer()
        self.__enter__()

    def topic(self, suffix):
        return f"{self.cluster.prefix}.{suffix}"

    def start_worker(self, *options, data=None, **manner):
        number = len(self.workers)
        timings = ["--session-timeout", str(self._session_timeout), "--checkpoint-interval", "0.5"]
        command = ["worker", *self.options, *timings, *options]
        data = data or self._folder / f"data-{number}"
        self.workers.append(Server(command, data, self._folder / f"worker-{number}.log", **manner))
        return self.workers[-1]

    def run(self, *arguments, **options):
        return run(*arguments, *self.options, **options)

    def administer(self, method, *arguments):
        client = admin.AdminClient(self.settings)
        return [future.result(30) for future in getattr(client, method)(*arguments).values()]

    def new_producer(self, **settings):
        defaults = {"enable.idempotence": True, "linger.ms": 1, "reconnect.backoff.max.ms": 200}
        # A new partition may refuse one batch and take the next, and then the first is lost.
        defaults |= {"max.in.flight": 1, "on_delivery": self._note_delivery}
        return confluent_kafka.Producer(self.settings | defaults | settings)

    def _note_delivery(self, error, _):
        if error:
            self._undelivered.append(error)

    def send(self, graph, message, suffix="graph-updates", producer=None, **options):
        value = message if isinstance(message, bytes | None) else json.dumps(message)
        (producer or self.producer).produce(self.topic(suffix), value, graph, **options)

    def flush(self):
        assert self.producer.flush(60) == 0
        assert self._undelivered == []

    def records(self, suffix):
        """All that a topic holds now, in order within each partition."""
        consumer = confluent_kafka.Consumer(self.settings | _READING)
        name = self.topic(suffix)
        consumer.list_topics(name)  # or the first fetch waits for a retry
        consumer.assign([confluent_kafka.TopicPartition(name, n, 0) for n in range(PARTITIONS)])
        records, ended = [], set()
        while len(ended) < PARTITIONS:
            record = consumer.poll(60)
            if not record.error():
                records.append(record)
            elif record.error().code() == confluent_kafka.KafkaError._PARTITION_EOF:
                ended.add(record.partition())
        consumer.close()
        return records

    def latest(self, graph, query, version=1):
        """Wait for a query's last result to have at least this version."""

        def check():
            assert any(worker.process.poll() is None for worker in self.workers)
            key = f"{graph}/{query}".encode()
            values = [record.value() for record in self.records("results") if record.key() == key]
            result = values and values[-1] and json.loads(values[-1])
            return result and result["version"] >= version and result

        return eventually(check)
