"""The server without Kafka: its log and its table are in one RocksDB."""
