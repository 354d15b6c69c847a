"""What a server tells Prometheus. Users' names are labels only while something is amiss."""

import time

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from stream_gpm.results import Result, Suspended

_LATENCIES = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"gpm_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"gpm_{name}", meaning, labels, registry=registry)

        self.lag = gauge("lag_records", "Records not yet handled.", "topic", "partition")
        self.log_records = counter("log_records", "Log records handled.")
        self.updates = counter("updates", "Events applied; a graph's shards count as one.")
        self.repeats = counter("repeated_messages", "Messages that reached the log twice.")
        self.rejections = counter("rejections", "Messages rejected.")
        self.results = counter("results", "Results sent.")
        self.oversized = counter("oversized_results", "Results too large for a record.")
        self.suspensions = counter("suspensions", "Times that a query was suspended.")
        self.running = gauge(
            "running_seconds", "For how long a query has been at one message.", "graph", "query"
        )
        self.source_partitions = gauge(
            "source_partitions", "Partitions that a graph arrives on, if several.", "graph"
        )
        self.latency = Histogram(
            "gpm_result_latency_seconds",
            "From a message's timestamp until subscribers can have its result.",
            buckets=_LATENCIES,
            registry=registry,
        )
        self.balls_affected = counter("balls_affected", "Balls that messages may have changed.")
        self.balls_skipped = counter("balls_skipped", "Affected balls that no answer waited for.")
        self.early_returns = counter("early_returns", "Refreshes that left balls for idle time.")
        self.checkpoints = counter("checkpoints", "Checkpoints written.")
        self.checkpoint_bytes = counter("checkpoint_bytes", "Bytes of chunks written.")
        self.checkpoint_age = gauge(
            "checkpoint_age_seconds",
            "For how long a partition has had changes that no checkpoint holds.",
            "partition",
        )
        self.restored = counter("restored_queries", "Queries from checkpoints.", "structures")
        for structures in ("loaded", "rebuilt"):
            self.restored.labels(structures)

    def count_result(self, result: Result, sent_at: int) -> None:
        """Count one that has just become visible, given its cause's time in milliseconds."""
        self.results.inc()
        self.suspensions.inc(isinstance(result, Suspended))
        self.latency.observe(max(time.time() - sent_at / 1000, 0))
