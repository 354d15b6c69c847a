"""The command line, with a `kill -9` between the chunks of a checkpoint that is not the first."""

import os
import signal

from stream_gpm.cli.app import main
from stream_gpm.kafka.table import TablePartition

write = TablePartition.write


async def write_half_and_die(table, entries):
    if len(entries) > 1 and all(entries.values()) and len(table.keys(b"manifest/")) == 2:
        await write(table, dict(list(entries.items())[: len(entries) // 2]))
        os.kill(os.getpid(), signal.SIGKILL)
    await write(table, entries)


if __name__ == "__main__":
    TablePartition.write = write_half_and_die
    main()
