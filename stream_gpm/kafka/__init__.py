"""The Kafka service, and its client. The public API is what this module exports."""

from stream_gpm.errors import ServiceError
from stream_gpm.results import Dropped, Oversized
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.publisher import Publisher
from stream_gpm.server.kafka.subscriber import Subscriber

__all__ = ["Cluster", "Dropped", "Oversized", "Publisher", "ServiceError", "Subscriber"]
