"""Runs `serve` once for each line of standard input, without loading the kernels each time."""

import os
import sys

from stream_gpm.cli import working  # noqa: F401
from stream_gpm.cli.app import main
from stream_gpm.local import server  # noqa: F401
from stream_gpm.service.warming import warm_up

if __name__ == "__main__":
    warm_up()
    for _ in sys.stdin:
        if (child := os.fork()) == 0:
            main()
        print(child, flush=True)
        os.waitpid(child, 0)
