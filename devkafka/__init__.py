"""A real single-node Apache Kafka for development, tests and benchmarks. It is not installed."""
