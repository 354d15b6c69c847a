"""What a worker's process can be prepared with."""

import os
import signal
import time

from stream_gpm.server.kafka.table import TablePartition
from stream_gpm.server.runtime.shard import Shard


def die_within_a_later_checkpoint():
    write = TablePartition.write

    async def write_half_and_die(table, entries):
        if len(entries) > 1 and all(entries.values()) and len(table.keys(b"manifest/")) == 2:
            await write(table, dict(list(entries.items())[: len(entries) // 2]))
            os.kill(os.getpid(), signal.SIGKILL)
        await write(table, entries)

    TablePartition.write = write_half_and_die


def take_a_tenth_of_a_second_a_step():
    step = Shard.step
    Shard.step = lambda *arguments: time.sleep(0.1) or step(*arguments)
