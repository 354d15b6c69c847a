"""The two servers, `serve` and the Kafka worker, and what they share."""
