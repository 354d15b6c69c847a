"""The Kafka worker, its topics and its client."""
