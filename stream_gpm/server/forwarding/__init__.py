"""`stream-gpm forward`: results from a server or from Kafka, posted to a webhook."""
