"""Two workers on a real broker, with a fault every minute. Exits with 1 if anything is amiss."""

import argparse
import json
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from pathlib import Path
from statistics import mean
from threading import Event

import confluent_kafka

from benchmarks.measure import memory_of
from devkafka.broker import Broker
from tests.server.kafka.service import PARTITIONS, Service
from tests.soak import traffic
from tests.soak.faults import Faults
from tests.soak.ledger import Ledger

SESSION_SECONDS, SECONDS_BETWEEN_MESSAGES, MOST_GROWTH = 6, 0.25, 1.2


def main():
    parser = argparse.ArgumentParser(prog="make soak", description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    minutes, ledger = parser.parse_args().minutes, Ledger()
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder, "kafka")) as broker,
        Service(broker.address, SESSION_SECONDS, Path(folder)) as service,
    ):
        sizes, problems = soak(service, Faults(service, broker), ledger, minutes)
        if not problems:
            service.shows_logs = False
    quarter = max(len(sizes) // 4, 1)
    early, late = mean(sizes[quarter : 2 * quarter] or sizes), mean(sizes[-quarter:])
    messages = sum(engine.version for engine in ledger.engines.values())
    print(f"{messages:,} messages, {ledger.records:,} results, {minutes} faults")
    print(f"{late / 1e6:.0f} MB in the last quarter, and {early / 1e6:.0f} MB in the second")
    problems += ["the steady worker's memory grows"] * (late > MOST_GROWTH * early)
    print(*problems[:50] or ["nothing is lost, and no version has two answers"], sep="\n")
    return bool(problems)


def soak(service, faults, ledger, minutes):
    """Returns the steady worker's memory in each minute, and the problems."""
    sizes, is_sent, is_read = [], Event(), Event()
    with ThreadPoolExecutor(2) as threads:
        sending = threads.submit(send, service, ledger, is_sent)
        reading = threads.submit(read, service, ledger, is_read)
        try:
            start = time.monotonic()
            for minute, fault in enumerate(islice(cycle(faults.each()), minutes), 1):
                fault()
                time.sleep(max(start + 60 * minute - time.monotonic(), 5))
                for worker in (faults.steady, faults.other):
                    worker.wait_until_ready()
                sizes.append(memory_of(faults.steady.process.pid))
                print(f"{minute}: {fault.__name__}; {sizes[-1] / 1e6:.0f} MB", flush=True)
                if sending.done() or reading.done():
                    break
            is_sent.set()
            sending.result()
            deadline = time.monotonic() + 120
            while (problems := list(ledger.problems())) and time.monotonic() < deadline:
                time.sleep(5)
        finally:
            is_sent.set()
            is_read.set()
        reading.result()
    return sizes, problems


def send(service, ledger, stopping):
    streams = traffic.streams()
    while not stopping.wait(SECONDS_BETWEEN_MESSAGES):
        for graph, stream in streams.items():
            ledger.expect(graph, message := next(stream))
            service.send(graph, message)
        service.producer.poll(0)
    service.flush()


def read(service, ledger, stopping):
    """As the records come, since compaction may later remove some."""
    consumer = confluent_kafka.Consumer(
        service.settings | {"group.id": "unused", "enable.auto.commit": False}
    )
    names = [*map(service.topic, ("results", "changes", "dead-letters"))]
    consumer.assign(
        [confluent_kafka.TopicPartition(t, n, 0) for t in names for n in range(PARTITIONS)]
    )
    while not stopping.is_set():
        for record in consumer.consume(1_000, 0.5):
            if record.error() or not record.value():
                continue
            if record.topic() == names[-1]:
                ledger.dead_letters[record.key().decode()].add(dict(record.headers())["offset"])
            elif (result := json.loads(record.value()))["type"] != "dropped":
                ledger.take(result)
    consumer.close()


if __name__ == "__main__":
    sys.exit(main())
