"""Runs a broker until it is interrupted: `make kafka`."""

import argparse
import signal
import sys
from contextlib import suppress
from pathlib import Path

from devkafka.broker import Broker, can_run

parser = argparse.ArgumentParser(prog="python -m devkafka", description=__doc__)
parser.add_argument("--port", type=int, default=9092)
parser.add_argument("--data", type=Path, default=Path("build/kafka-data"))
options = parser.parse_args()
if not can_run():
    sys.exit("Kafka needs Java 17 or later, and Maven to download it.")
signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    with suppress(KeyboardInterrupt), Broker(options.data, options.port) as broker:
        print(
            f"Kafka is at {broker.address}, with data in {options.data}. Ctrl-C stops it.",
            flush=True,
        )
        broker.wait()
        sys.exit(f"Kafka has stopped; see {broker.output}")
except RuntimeError as error:
    sys.exit(str(error))
